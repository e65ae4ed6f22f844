"""The closing tables of a run."""

from itertools import islice
from typing import Any

from .screen import say, show, show_text

_SUMS = ("pv_benefits", "pv_expenses", "pv_premiums", "reserve", "pv_ceded", "net_reserve", "reserve_std")
_OTHERS = ("account", "non_unit_reserve", "pv_guarantees", "technical_reserve", "surrender_value")
_LISTS = {
    "defaults": "columns that take their defaults",
    "unread_columns": "columns not read",
    "ignored_columns": "columns ignored",
    "sheets": "sheets read",
    "unread_sheets": "sheets not read",
    "skipped_lines": "lines left out as titles, remarks or totals",
}
MOST_REASONS = 10
MOST_LISTED = 100  # run.json has them all


def valuation(summary: dict[str, Any]) -> None:
    portfolio = summary["portfolio"]
    columns = [column for column in dict.fromkeys([*_SUMS, *_OTHERS, *summary["results"]]) if column in portfolio]
    rows = [*summary["totals"].items(), ("total", portfolio)]
    show(
        ["product", "policies", *columns],
        ([name, f"{t['policies']:,}", *(t.get(c) for c in columns)] for name, t in rows),
    )
    _currency(summary)
    if summary["options"]["std"]:
        print(f"\nAssuming {portfolio['percentiles_assume']}:")
        show(["reserve at 75%", "reserve at 99.5%"], [[portfolio["reserve_75"], portfolio["reserve_99_5"]]])
    if "economy" in summary:
        _economy(summary["economy"])
    if "sensitivities" in summary:
        print()
        show(["factor", "derivative of the reserve"], summary["sensitivities"].items())
        if summary["duration"] is not None:
            print(f"the reserve's duration is {summary['duration']:.2f} years")
    if "scenarios" in summary:
        from ..valuation.results.comparison import comparable

        figures, stressed = ["reserve", *summary["results"]], []
        for name, each in {"base": summary, **summary["scenarios"]}.items():
            totals = ((each["portfolio"].get(figure, 0.0), comparable(summary, each, figure)) for figure in figures)
            stressed.append([name, *(cell for total, base in totals for cell in (total, total - base))])
        print()
        show(["scenario", *(heading for figure in figures for heading in (figure, "difference"))], stressed)


def _economy(economy: dict[str, Any]) -> None:
    tails = {f"tail mean at {level.replace('_', '.')}%": mean for level, mean in economy["tail_means"].items()}
    figures = {"standard error of the reserve": economy["reserve_error"], **tails}
    print(f"\nOver {economy['scenarios']:,} economic scenarios:")
    show(list(figures), [list(figures.values())])
    if economy["guarantees"]:
        costs = {**economy["guarantees"], "total": economy["all_guarantees"]}
        keys = ("cost", "error", "time_value", "time_value_error")
        rows = ([name, *(cost[key] for key in keys)] for name, cost in costs.items())
        print()
        show(["product", "cost of guarantees", "its standard error", "time value", "its standard error"], rows)


def _currency(summary: dict[str, Any]) -> None:
    if summary["currency"]:
        show_text(f"totals are in {summary['currency']}", end="\n")


def capital(summary: dict[str, Any]) -> None:
    valuation(summary)
    print()
    show(
        ["move", "rate", "taken as"],
        ([f"{m['from']} -> {m['to']}", m["rate"], m["risk"] or "no risk"] for m in summary["risks"]),
    )
    print()
    runs, idle = {"capital": summary, **summary.get("scenarios", {})}, summary["nothing_to_act_on"]
    rows = [
        [name, *(each["capital"][name] for each in runs.values()), "nothing to act on" * (name in idle)]
        for name in summary["capital"]
    ]
    rows.insert(
        list(summary["capital"]).index("life"),
        ["diversification", *(each["diversification"] for each in runs.values()), ""],
    )
    show(["module", *runs, ""], rows)


def profit(summary: dict[str, Any]) -> None:
    def cells(of: dict[str, Any]) -> list[object]:
        return [of["npv"], *(None if of[key] is None else f"{of[key]:.2%}" for key in ("margin", "irr")), of["payback"]]

    valuation(summary)
    measures = {**summary["profit_by_product"], "total": summary["profit"]}
    headings = [f"npv at {100 * summary['hurdle']:g}%", "margin", "irr", "payback"]
    print()
    show(["product", *headings], ([name, *cells(each)] for name, each in measures.items()))
    if "scenarios" in summary:
        print()
        show(["scenario", *headings], ([name, *cells(each["profit"])] for name, each in summary["scenarios"].items()))


def change(summary: dict[str, Any]) -> None:
    show(["step", "amount"], summary["change"].items())
    if "surplus" in summary:
        print()
        show(["source", "gain"], summary["surplus"].items())
        print()
        show(list(summary["accounts"]), [list(summary["accounts"].values())])
    _currency(summary)


def projection(summary: dict[str, Any]) -> None:
    if summary["synthetic"]:
        say("the members are synthetic")
    columns = ("count", "pv_contributions", "pv_benefits", "reserve", "pv_accrued")
    show(
        ["status", *columns],
        ([name, *(t[c] for c in columns)] for name, t in summary["totals"].items()),
        "{:z,.0f}".format,
    )
    print()
    rows = []
    for name, each in {"base": summary, **summary.get("scenarios", {})}.items():
        rate, last, balance = (
            each["general_average_premium"],
            each["last_year_with_positive_fund"],
            each["actuarial_balance"],
        )
        lasts = "none" if last is None else str(last) if each["fund_runs_out"] else f"{last} or later"
        rows.append(
            [name, balance, balance - summary["actuarial_balance"], None if rate is None else f"{rate:.2%}", lasts]
        )
    show(
        ["scenario", "actuarial balance", "difference", "general average premium", "fund positive until"],
        rows,
        "{:z,.0f}".format,
    )
    show_text(f"\n{_headline(summary)}", end="\n")


def _headline(summary: dict[str, Any]) -> str:
    def amount(value: float) -> str:
        return f"{value:z,.0f} {summary['currency'] or ''}".rstrip()

    lines = [f"The actuarial balance to {summary['last_year']} is {amount(summary['actuarial_balance'])}."]
    if span := summary["balance_range"]:
        low, high = (f"{amount(span[end])} ({span[f'{end}_scenario']})" for end in ("low", "high"))
        lines.append(f"Over the scenarios it ranges from {low} to {high}.")
    else:
        lines.append("It has no range, since no scenarios were run; see --scenarios.")
    return "\n".join([*lines, f"The accrued liability is {amount(summary['accrued_liability'])}."])


def _reading(book: dict[str, Any]) -> None:
    """Which column became what."""
    read = (ours if ours == theirs else f"'{theirs}' as {ours}" for ours, theirs in book["columns"].items())
    say(f"columns read: {', '.join(islice(read, MOST_LISTED))}")
    for key, label in _LISTS.items():
        if listed := book[key]:
            more = f", and {len(listed) - MOST_LISTED:,} more" * (len(listed) > MOST_LISTED)
            say(f"{label}: {', '.join(map(repr, listed[:MOST_LISTED]))}{more}")


def rows(summary: dict[str, Any], verb: str) -> int:
    """Say what became of the rows, and return the exit status."""
    _reading(summary["input"])
    for key, name in {"new": "new book", "ledger": "ledger"}.items():
        if key in summary["input"]:
            say(f"and in the {name}:")
            _reading(summary["input"][key])
    if "economy_file" in summary:
        say("and in the economy:")
        _reading(summary["economy_file"])
    for note in summary["notes"]:
        say(f"note: {note}")
    for warning in summary["warnings"]:
        say(f"warning: {warning}")
    for doubt in summary["accepted"]:
        say(f"accepted {doubt['name']}: {doubt['seen']}")
    reasons = list(summary["rejected_by_reason"].items())
    for reason, count in reasons[:MOST_REASONS]:
        say(f"rejected {count:,}: {reason}")
    if reasons[MOST_REASONS:]:
        say(f"rejected {sum(count for _, count in reasons[MOST_REASONS:]):,} for other reasons")
    for reason, lines in summary.get("ledger_rejected", {}).items():
        say(f"rejected {lines['lines']:,} that add up to {lines['amount']:,.2f}: {reason}")
    timings = summary["timings"]
    if timings["parts_resumed"]:
        say(f"resumed after {timings['parts_resumed']} of {timings['parts']} parts")
    say(f"{summary['rows_read']:,} rows read, {summary['rows_valued']:,} {verb}, {summary['rows_rejected']:,} rejected")
    return 3 if summary["rows_rejected"] or summary["rejected_in_scenarios"] or summary.get("ledger_rejected") else 0
