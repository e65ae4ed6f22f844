"""Bridge thiele's actuarial balance to the IESS's audited one: to 2060, with no State share.

    python calibration/iess_bridge.py

Each step changes one assumption, and keeps those before it. It goes to a figure that the IESS has published, or it
takes away something that thiele adds to one. No step looks at the audited balance, and none changes the scheme.
"""

import json
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import polars as pl
from scipy.optimize import brentq

import thiele

ROWS = 200_000
BILLION = 1e9
AUDITED = {0.0: -70.9e9, 0.3133: -21.1e9, 0.4: -7.3e9}  # the balance by the State's share, as the press gave it
ACTIVES_PER_PENSIONER = 2.16  # in 2060, in the draft of the same valuation
Keys = Mapping[str, float]  # of a scheme, by their full names

_DEATHS = ("active_death", "disabled_death", "retired_death", "survivor_death")
STEPS: dict[str, Keys] = {
    "pensions and the basic wage rise at the 2018 valuation's rates, not as they have since 2020": {
        "economy.pension_growth": 0.018261,
        **{f"economy.basic_wage.{year}": 400 * 1.025339 ** (year - 2020) for year in range(2021, 2027)},
    },
    "mortality is that of the 2018 tables, with no improvement": {
        f"rates.{name}.improvement.rate": 0 for name in _DEATHS
    },
    "disablement is that of the 2018 table, with no multiplier": {"rates.disablement.multiplier": 1},
    "pensions are those of the law, with no loading": {"pension.loading": 0},
}


class Valued(NamedTuple):
    """Present values to 2060."""

    balance: float
    pensions: float
    contributions: float  # less administration
    funeral: float
    actives_per_pensioner: float  # in 2060


class BridgeRow(NamedTuple):
    label: str
    change: float | None
    valued: Valued | None


@dataclass(frozen=True)
class Trials:
    """Projects the same members under the bundled scheme, with some keys changed."""

    members: pl.DataFrame
    folder: Path

    def project(self, keys: Keys, reforms: tuple[str, ...] = ()) -> thiele.Projection:
        lines = ["format = 1", 'extends = "iess"', *(f"{key} = {json.dumps(value)}" for key, value in keys.items())]
        (scheme := self.folder / "trial.toml").write_text("\n".join(lines), encoding="utf-8")
        return thiele.project(self.members, scheme, reforms=reforms)

    def value(self, keys: Keys) -> Valued:
        run = self.project({**keys, "fund.state_share": 0})
        years, kept = run.projection, 1 - run.summary["basis"]["definition"]["fund"]["administration"]
        pensions = float(years["pv_pensions"].sum())
        return Valued(
            balance=run.summary["actuarial_balance"],
            pensions=pensions,
            contributions=kept * float(years["pv_contributions"].sum()),
            funeral=float(years["pv_benefits"].sum()) - pensions,
            actives_per_pensioner=years["actives_per_pensioner"][-1],
        )

    def growth_for(self, keys: Keys, miss: Callable[[Valued], float]) -> float:
        """The yearly growth in actives after 2024 at which the miss is 0."""
        return float(brentq(lambda growth: miss(self.value({**keys, "entrants.growth": growth})), 0, 0.08, xtol=1e-5))

    def closing_growth(self, keys: Keys) -> float:
        return self.growth_for(keys, lambda valued: valued.balance - AUDITED[0])


def audited(own: Valued) -> Valued:
    """The State pays a share of pensions, so two balances give their value. The fund and the grants are thiele's."""
    pensions = (AUDITED[0.4] - AUDITED[0]) / 0.4
    opening = own.balance - own.contributions + own.pensions + own.funeral
    contributions = AUDITED[0] - opening + pensions + own.funeral
    return Valued(AUDITED[0], pensions, contributions, own.funeral, ACTIVES_PER_PENSIONER)


def all_steps() -> Keys:
    return {key: value for keys in STEPS.values() for key, value in keys.items()}


def bridge(trials: Trials) -> list[BridgeRow]:
    growth = trials.growth_for(all_steps(), lambda valued: valued.actives_per_pensioner - ACTIVES_PER_PENSIONER)
    last = (
        f"actives grow by {growth:.1%} a year, which gives the draft's {ACTIVES_PER_PENSIONER} to a pensioner in 2060"
    )
    keys: dict[str, float] = {}
    own = reached = trials.value(keys)
    rows = [BridgeRow("**thiele**", None, own)]
    for label, step in (STEPS | {last: {"entrants.growth": growth}}).items():
        keys |= step
        before, reached = reached, trials.value(keys)
        rows.append(BridgeRow(label, reached.balance - before.balance, reached))
    rows.append(BridgeRow("**unexplained**", AUDITED[0] - reached.balance, None))
    return [*rows, BridgeRow("**the audited valuation**", None, audited(own))]


def billions(amount: float | None, sign: str = "") -> str:
    return "" if amount is None else f"{amount / BILLION:{sign}.1f}".replace("-", "−")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        trials = Trials(thiele.sample("members", ROWS), Path(folder))
        print("| billions of dollars | worth | balance | pensions | contributions, net |")
        print("| --- | ---: | ---: | ---: | ---: |")
        for label, change, valued in bridge(trials):
            figures = (valued.balance, valued.pensions, valued.contributions) if valued else (None, None, None)
            print(f"| {label} | {billions(change, '+')} | {' | '.join(map(billions, figures))} |")
        for name, keys in {"alone": {}, "after the other steps": all_steps()}.items():
            growth = trials.closing_growth(keys)
            actives = trials.project({**keys, "entrants.growth": growth}).projection["actives"][-1]
            print(f"growth that closes the gap, {name}: {growth:.1%} a year, to {actives / 1e6:.1f} million in 2060")


if __name__ == "__main__":
    main()
