"""The kernel: load blocks of members, let them live, and book what comes of it."""

from ..lanes.memory import Array, Memory, scratch
from ..lanes.staging import loop, staged, when
from ..lanes.values import INT, WIDTH, Value, gather, minimum, some, total, where
from .layout import INPUTS, OWN_FLOWS, PARTNER_FLOWS, VALUES, Cohorts, Flows, Rules, Tables, Years
from .lives import Lives


@staged
def project(
    base_years: int, rules: Rules, years: Years, tables: Tables, cohorts: Cohorts, members: Array, out: Flows
) -> None:
    """`members` is [INPUTS][member]."""
    horizon, blocks = out.own.shape[1], cohorts.status.shape[0]
    who, field, values = scratch(WIDTH, INT), scratch(len(INPUTS)), scratch(len(VALUES))
    own, partner = scratch(horizon * len(OWN_FLOWS)), scratch(horizon * len(PARTNER_FLOWS))
    lives = Lives(base_years, rules, years, tables)
    for b in loop(0, blocks):
        first, lanes = cohorts.bounds[b], cohorts.bounds[b + 1] - cohorts.bounds[b]
        for lane in loop(0, WIDTH):
            who[lane] = cohorts.order[first + minimum(lane, lanes - 1)]
            for row in range(len(INPUTS)):
                field.by_lane[row, lane] = members[row, who[lane]]
            field.by_lane[0, lane] = where(lane < lanes, field.by_lane[0, lane], 0.0)
        lives.open(cohorts, b, {name: field[row] for row, name in enumerate(INPUTS)})
        lives.live(horizon, own, partner)

        for row, name in enumerate(VALUES):
            values[row] = lives.value[name].now
        for lane in loop(0, lanes):
            for row in range(len(VALUES)):
                out.values[row, who[lane]] = values.by_lane[row, lane]
        _book_partners(out, partner, who, lanes)
        with when((b == blocks - 1) | (cohorts.row[minimum(b + 1, blocks - 1)] != cohorts.row[b])):
            target = out.own + cohorts.row[b] * horizon * len(OWN_FLOWS)
            for entry in loop(0, horizon * len(OWN_FLOWS)):
                target[entry] += total(own[entry])
                own[entry] = 0


def _book_partners(out: Flows, partner: Memory, who: Memory, lanes: Value) -> None:
    """Survivors are counted under their own sex and age, which may differ from lane to lane."""
    entries, rows = (
        out.partner.shape[1] * len(PARTNER_FLOWS),
        gather([out.partner_row[who[lane]] for lane in range(WIDTH)]),
    )
    mixed = some(rows != out.partner_row[who[0]])
    for lane in loop(0, where(mixed, lanes, 0)):
        target = out.partner + out.partner_row[who[lane]] * entries
        for entry in loop(0, entries):
            target[entry] += partner.by_lane[entry, lane]
    target = out.partner + out.partner_row[who[0]] * entries
    for entry in loop(0, entries):
        target[entry] += where(mixed, 0.0, total(partner[entry]))
        partner[entry] = 0
