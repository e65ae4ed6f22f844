"""Work out a batch's policy expressions, and from them the fields of its model points."""

import datetime as dt
from collections.abc import Callable, Hashable
from typing import NamedTuple, TypeVar, cast

import numpy as np

from thiele_kernels.arrays import Floats, Ints, Mask, Numbers
from thiele_kernels.markov import model as kernels

from ...basis.lookup import SELECT_AGE
from ...basis.ranges import YEARLY_RATE, Range
from ...basis.steps import to_steps
from ...expressions import Expression
from ...files.batch import Batch
from ...messages import Text
from ..product.account import ACCOUNT_INTEREST, COVER_KEY, OPENING
from ..product.intensities import clock_origin
from ..product.model import ProductModel
from ..product.parts import ZILLMER, PaymentComponent, PolicyExpression
from .columns import Keys, PolicyColumns
from .model_points import CURVE, SCHEDULE_YEAR, PolicyFields, ScheduleField
from .times import PolicyTimes

EXPECTED_ACCOUNT = "expected account"  # a column that no file can have, which stands in for the opening account
A = TypeVar("A", bound=Numbers)
ExpressionValues = dict[str, Floats]  # by key; with no axis if the value is the same for any policy


class PolicyTerms(NamedTuple):
    """Of a batch's policies on one basis. They do not depend on the valuation date."""

    values: ExpressionValues
    fields: PolicyFields


class FieldReader:
    """What is worked out once serves every field that needs it, on either basis. That keeps model points short."""

    def __init__(self, batch: Batch, times: PolicyTimes, columns: PolicyColumns) -> None:
        self._batch = batch
        self._times = times
        self._columns = columns
        self._known: dict[Hashable, Numbers] = {}
        self._evaluated: dict[str, Floats] = {}  # by the expression's text
        self._checked: set[tuple[str, Range | int]] = set()

    def terms(self, product: ProductModel) -> PolicyTerms:
        fields = self._table_keys(product)
        values = {each.key: self._evaluate(each) for each in product.expressions if each.key != ZILLMER}
        term = fields[kernels.TERM] = self._steps(values["term"], product)
        for life, issue_age in self._times.issue_ages.items():
            fields[clock_origin("age", life)] = issue_age
            if product.needs.has_select_ages:
                fields[clock_origin(SELECT_AGE, life)] = self._times.stated_issue_ages[life]
        fields[kernels.INTEREST] = self._force_of_interest(product, values)
        if product.is_generational and product.today:
            fields[kernels.YEAR] = self._issue_step(product.today, down=False)
            # A payment on 20 December has that year's index, though the nearest step is in January.
            jumps = any(schedule.jumps_with_year for schedule in product.schedules)
            fields[SCHEDULE_YEAR] = self._issue_step(product.today, down=jumps)

        for e, transition in enumerate(product.transitions):
            fields[kernels.MULTIPLIER, e] = values[f"{transition.key}.multiplier"]
            fields[kernels.EXTRA, e] = 0
            fields[kernels.AT, e] = self._steps(values.get(f"{transition.key}.at", np.zeros(())), product)
        for a, component in enumerate(product.components):
            for name, value in self._payment_fields(product, component, values, term).items():
                fields[name, a] = value
        if account := product.account:
            if EXPECTED_ACCOUNT in self._batch:
                values[OPENING] = self._batch.table[EXPECTED_ACCOUNT].to_numpy()
            fields |= {each.key: values[each.key] for each in account.expressions}
            fields[ACCOUNT_INTEREST] = fields[kernels.INTEREST]
            if rate := account.cover_rate:
                fields[COVER_KEY] = self._key_of(rate.by, rate.keys, "", rate.label)
        for schedule in product.schedules:
            for name, role in schedule.columns.items():
                column = self._columns.get(name, role)
                fields[ScheduleField(schedule.name, name)] = column.values if column.labels is None else column
        return PolicyTerms(values, fields)

    def _issue_step(self, today: dt.date, down: bool) -> Numbers:
        if (kernels.YEAR, down) not in self._known:
            self._known[kernels.YEAR, down] = self._times.issue_step(today, down)
        return self._known[kernels.YEAR, down]

    def _payment_fields(
        self, product: ProductModel, component: PaymentComponent, values: ExpressionValues, term: Numbers
    ) -> dict[str, Numbers | float]:
        per_year, rises = product.per_year, component.spec.growth_frequency

        def given(key: str, convert: Callable[[Floats], Numbers], otherwise: Numbers | float) -> Numbers | float:
            value = values.get(f"{component.dates_of or component.name}.{key}")
            return otherwise if value is None else convert(value)

        def rounded(years: Floats) -> Numbers:
            return self._steps(years, product)

        def exact(years: Floats) -> Numbers:
            return self._once(("exact steps", per_year), lambda each: np.round(each * per_year, 9), years)

        def per_rise(growth: Floats) -> Numbers:
            return (
                growth if rises == 1 else self._once(("rise", rises), lambda g: np.expm1(np.log1p(g) / rises), growth)
            )

        start = given("start", rounded, 0.0)
        return {
            kernels.ORIGIN: given("origin", rounded, start),
            kernels.FIRST: term if component.spec.at_maturity else given("at", rounded, start),
            kernels.STOP: given("end", rounded, kernels.NEVER),
            kernels.PERIOD: self._period(product, component, values),
            kernels.GROWTH: given("growth", per_rise, 0.0),
            kernels.AFTER: given("after", exact, 0.0),
            kernels.UNTIL: given("until", exact, kernels.NEVER),
            kernels.GROWTH_IN_STATE: given("growth_in_state", self._as_force, 0.0),
        }

    def _period(self, product: ProductModel, component: PaymentComponent, values: ExpressionValues) -> Numbers | float:
        if component.unit.period is not None:
            return component.unit.period or 1
        per_year, expression, rises = product.per_year, component.spec.frequency, component.spec.growth_frequency
        frequency = values[f"{component.name}.frequency"]
        if (expression.text, rises) not in self._checked:
            self._checked.add((expression.text, rises))
            key, what = f"{component.name}.frequency", f"{component.name}.frequency ({expression.text[:80]})"
            is_uneven = (per_year % frequency != 0) | (frequency % 1 != 0)
            self._reject(
                is_uneven,
                key,
                expression,
                Text("{what} does not divide steps_per_year, {per_year}", what, per_year),
                frequency,
            )
            reason = Text("{what} is not a multiple of growth_frequency, {rises}", what, rises)
            self._reject(frequency % rises != 0, key, expression, reason, frequency)
        return self._once(("period", per_year), lambda each: per_year / each, frequency)

    def _table_keys(self, product: ProductModel) -> PolicyFields:
        fields: PolicyFields = {CURVE: 0}
        if (curves := product.curves).summary and curves.by:
            fields[CURVE] = self._key_of(
                curves.by, tuple(curves.of_key), "", Text("the curve {name}", curves.summary.name)
            )
        for r, (rate, prefix) in enumerate(product.intensities):
            key = fields[kernels.KEY, r] = self._key_of(rate.by, rate.keys, prefix, rate.label)
            is_keyed = rate.scale is not None and rate.scale.by
            fields[kernels.SCALE_KEY, r] = self._once(rate, rate.scale_keys.take, key) if is_keyed else 0
        for schedule in product.schedules:
            if table := schedule.table:
                label = Text("table {table} (schedule {schedule})", table.name, schedule.name)
                fields[ScheduleField(schedule.name, kernels.KEY)] = self._key_of(table.by, table.keys, "", label)
        return fields

    def _key_of(self, by: tuple[str, ...], keys: Keys, prefix: str, label: str) -> Ints:
        if (by, keys, prefix) not in self._known:
            self._known[by, keys, prefix] = self._columns.table_keys(by, keys, prefix, label)
        return cast(Ints, self._known[by, keys, prefix])

    def _evaluate(self, given: PolicyExpression) -> Floats:
        key, expression, allowed = given
        if expression.constant is not None:
            return np.asarray(expression.constant)
        if expression.text not in self._evaluated:
            found = expression(self._columns.of(expression))
            self._evaluated[expression.text] = found if np.ndim(found) else np.full(len(self._batch), found)
        values = self._evaluated[expression.text]

        if (expression.text, allowed) not in self._checked:
            self._checked.add((expression.text, allowed))
            if not allowed.low <= values.min() <= values.max() <= allowed.high:
                outside = ~((values >= allowed.low) & (values <= allowed.high))
                reason = Text("{key} ({expression}) should be {wording}", key, expression.text[:80], allowed.wording)
                self._reject(outside, key, expression, reason, values)
        return values

    def _reject(self, rows: Mask, key: str, expression: Expression, reason: Text, values: Floats) -> None:
        """The fault is put down to the first of the file's columns that the expression reads."""
        column = next((name for name in expression.columns if name in self._batch), None)
        self._batch.reject(rows, column or key, reason, None if column else values)

    def _force_of_interest(self, product: ProductModel, values: ExpressionValues) -> Numbers:
        if "interest.rate" not in values:
            return self._as_force(values.get("interest.pricing_rate", np.zeros(())))
        shift = product.basis.spec.interest.shift
        rate = self._once(("shifted", shift), lambda stated: stated + shift, values["interest.rate"])
        too_low = np.less(rate, YEARLY_RATE.low)
        self._batch.reject(too_low, "interest.rate", Text("the shifted interest rate is below -0.99"), rate)
        return self._as_force(rate)

    def _steps(self, years: Floats, product: ProductModel) -> Numbers:
        return self._once(("steps", product.per_year), lambda each: to_steps(each, product.per_year), years)

    def _as_force(self, rate: Numbers) -> Numbers:
        return self._once("force", np.log1p, rate)

    def _once(self, name: Hashable, work: Callable[[A], Numbers], array: A) -> Numbers:
        """`work(array)`, where the name tells what work it is. Arrays count by their identity."""
        if not array.ndim:
            return work(array)
        if (name, id(array)) not in self._known:
            self._known[name, id(array)] = work(array)
        return self._known[name, id(array)]
