"""Premiums and present values by gaspatchio: BOOK OUT RATES."""

import datetime as dt
import sys

import polars as pl
from gaspatchio import ActuarialFrame, Table

CHUNK = 50_000  # its time vectors are held in memory
book, out, rates = sys.argv[1:]
monthly = pl.read_csv(rates).filter(sex="M").select("age", pl.exclude("age", "sex") / 12)
tables = {name: Table(name, monthly.select("age", name), {"age": "age"}, name) for name in monthly.columns[1:]}


def value(policies):
    af = ActuarialFrame(policies).projection.set(start_date=dt.date(2027, 1, 1), n_periods=239, frequency="monthly")
    af.attained = af.age + af.month // 12
    af.onset = tables["disablement"].lookup(age=af.attained) * af.rating
    af.dying = tables["active_death"].lookup(age=af.attained)
    af.lasting = 1 - tables["disabled_death"].lookup(age=af.attained)
    af.exits = af.onset + af.dying
    af.healthy = af.exits.projection.cumulative_survival()
    af.newly = af.healthy * af.onset
    af.disabled = af.newly.projection.accumulate(initial=pl.lit(0.0), multiply=af.lasting, add=af.newly)
    af.discount = 1.04 ** (af.month / -12)
    af.pv_income = (af.disabled.projection.previous_period() * af.discount).list.sum() * af.amount / 100
    af.pv_death = (af.healthy * af.dying * af.discount).list.sum() * af.amount * 1.04 ** (-1 / 12)
    af.premium = (af.pv_income + af.pv_death) / (af.healthy * af.discount).list.sum()
    return af.select("policy_id", "pv_income", "pv_death", "premium").collect()


pl.concat(map(value, pl.read_parquet(book).iter_slices(CHUNK))).write_parquet(out, compression="lz4")
