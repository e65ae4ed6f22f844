"""The lapse and catastrophe shocks against Articles 142 and 143, and how a move's risk is told."""

import math

import pytest

import thiele
from support import PREMIUM, book, capital, doubted, life, move
from thiele.basis.risks import Risks
from thiele.basis.schema import BasisSpec

MATURITY = {"while_in": ["alive"], "amount": 1000, "at": "maturity"}


def two_exits(first, second, rates, interest=0.0, steps=1, **product):
    """From alive, with a payment of the policy's own on each move and at maturity."""
    payments = {
        "first": {"on": [f"alive -> {first['to']}"], "amount": "first"},
        "second": {"on": [f"alive -> {second['to']}"], "amount": "second"},
        "maturity": MATURITY | {"amount": "maturity"},
    }
    states = ["alive", first["to"], second["to"]]
    keys = life({}, interest, steps, payments, **{"term": 1} | product, states=states, transitions=[first, second])
    return keys | {"rates": rates}


def losses(basis, keys, module, **columns):
    return capital(book(age=40, **columns), basis(**keys)).policies[f"loss_{module}"].to_list()


def test_the_catastrophe_is_shared_among_the_causes_of_death_by_their_forces(basis):
    accident, other = move("alive", "dead_by_accident", "accident", multiplier="rider"), move("alive", "dead", "other")
    keys = two_exits(accident, other, {"accident": {"force": 0.001}, "other": {"force": 0.003}})
    extra = -math.log1p(-0.0015)
    any_death, one_cause = (math.exp(-force) * -math.expm1(-extra) for force in (0.004, 0.003))
    got = losses(basis, keys, "catastrophe", first=1, second=[1, 0, 1, 0], maturity=0, rider=[1, 1, 0, 0])
    assert got == pytest.approx([any_death, any_death / 4, one_cause, 0])


def test_each_lapse_option_is_shocked_only_where_that_costs(basis):
    options = move("alive", "lapsed", "leave"), move("alive", "surrendered", "leave")
    keys = two_exits(*options, {"leave": {"probability": 0.1}})
    columns = {"first": [0, 3000, 0], "second": [2000, 2000, 0], "maturity": 1000}
    assert losses(basis, keys, "lapse_up", **columns) == pytest.approx([50, 150, -100])
    assert losses(basis, keys, "lapse_down", **columns) == pytest.approx([50, -150, 100])


@pytest.mark.parametrize(("rate", "steps"), [({"force": "-ln(0.2)"}, 1), ({"probability": "1 - sqrt(0.2)"}, 2)])
def test_a_yearly_lapse_rate_falls_by_twenty_points_at_most_however_it_is_stated(basis, rate, steps):
    moves = move("alive", "lapsed", "lapse"), move("alive", "dead", "death")
    keys = two_exits(*moves, {"lapse": rate, "death": dict.fromkeys(rate, 0)}, steps=steps)
    assert losses(basis, keys, "lapse_down", first=0, second=0, maturity=1000) == pytest.approx([200])


def test_a_mass_lapse_takes_no_dated_option_and_can_have_a_share_of_its_own(basis):
    moves = move("alive", "lapsed", "lapse"), move("alive", "surrendered", "option", at=10)
    rates, columns = {"lapse": {"q": 0}, "option": {"probability": 0}}, {"first": 100, "second": 900, "maturity": 0}
    for product, share in (({}, 0.4), ({"mass_lapse": 0.7}, 0.7)):
        keys = two_exits(*moves, rates, term=20, **product)
        assert losses(basis, keys, "lapse_mass", duration=[0, 10, 15], **columns) == pytest.approx([100 * share] * 3)


def test_a_mass_lapse_refunds_the_premiums_that_were_paid(basis):
    payments = {"claim": MATURITY, "premium": PREMIUM, "surrender": {"on": ["alive -> lapsed"], "share_of_reserve": 1}}
    product = {"term": 10, "states": ["alive", "lapsed"], "transitions": [move("alive", "lapsed", "lapse")]}
    keys = life({}, {"rate": 0.05, "pricing_rate": 0}, 1, payments, **product)
    policies = book(age=44, duration=[3.99, 4, 4.01], premium=100)
    got = capital(policies, basis(**keys | {"rates": {"lapse": {"q": 0}}})).policies
    assert (got["loss_lapse_mass"] / 0.4 + got["reserve"]).to_list() == pytest.approx([400, 400, 500])


@pytest.mark.parametrize(
    ("moves", "risk"),
    [
        (["alive gone AccidentalDeath"], "mortality"),
        (["disabled dead_disabled q"], "mortality"),
        (["vivo fallecida q"], "mortality"),
        (["alive gone shock_lapse2"], "lapse"),
        (["well permanently_disabled i"], "disability"),
        (["sick well recovery_rate"], "recovery"),
        (["both widowed q", "widowed dead q"], "mortality"),
        (["remission ill relapse"], True),
        (["waiting deadline elapsed"], True),
        (["well sickle_cell onset"], True),
        (["alive paid_up non_lapse"], True),
        (["lapsed alive lapse_reversal"], True),
        (["disabled_total disabled_partial improvement"], True),
        (["sick well sickness", "well sick sickness"], True),
        (["alive dead lapse"], True),
    ],
)
def test_a_risk_is_told_by_a_whole_word_or_not_at_all(moves, risk):
    transitions = [move(*each.split()) for each in moves]
    states = list(dict.fromkeys(state for each in moves for state in each.split()[:2]))
    keys = life({}, payments={"x": {"while_in": states, "amount": 1}}, states=states, transitions=transitions)
    spec = BasisSpec.model_validate(keys | {"rates": {each["rate"]: {"q": 0} for each in transitions}})
    assert Risks(spec).of(spec.products["life"].transitions[0]) == risk


def test_a_stress_finds_a_risk_as_capital_does(basis):
    moves = move("alive", "gone", "mu", risk="mortality"), move("alive", "away", "nu")
    keys = two_exits(*moves, {"mu": {"force": 0.04}, "nu": {"force": 0}})
    policy = book(age=40, first=1, second=0, maturity=0)
    with doubted("unknown_risk", "cannot tell what risk 'alive -> away'"):
        thiele.value(policy, basis(**keys), scenarios="standard")
    run = thiele.value(policy, basis(**keys), scenarios="standard", accept=["unknown_risk"])
    assert run.table("policies", "mortality_up")["pv_first"].item() == pytest.approx(-math.expm1(-0.046))


def test_the_expense_shock_raises_shares_too_and_gives_them_no_more_growth(basis):
    """Article 140, with EIOPA's answers 1995 and 2188."""
    commission = {"kind": "expense", "while_in": ["alive"], "share_of_premium": 0.05}
    upkeep = {"kind": "expense", "while_in": ["alive"], "amount": "upkeep"}
    keys = life({"q": 0}, 0.0, 1, {"premium": PREMIUM, "commission": commission, "upkeep": upkeep}, term=5)
    of_upkeep = 1.1 * (1.01**5 - 1) / 0.01 - 5
    assert losses(basis, keys, "expense", premium=1000, upkeep=[0, 1]) == pytest.approx([25, 25 + of_upkeep])


def test_the_expense_shock_raises_a_share_of_the_account(basis):
    payments = {"fee": {"kind": "expense", "while_in": ["alive"], "share_of_account": 0.02, "at": "maturity"}}
    keys = life({"q": 0}, 0.0, 1, payments, term=5, account={"opening": 1000})
    assert losses(basis, keys, "expense") == pytest.approx([2])


@pytest.mark.parametrize(
    ("product", "loss"),
    [
        ({"transitions": [move("alive", "dead"), move("alive", "lapsed", "none")]}, 200),
        ({"transitions": [move("alive", "dead"), move("alive", "lapsed", "lapse", multiplier=0)]}, 200),
        ({}, 200),
        ({"mass_lapse": 0.7}, 350),
        ({"mass_lapse": 0}, 0),
    ],
)
def test_whoever_pays_premiums_can_lapse_whatever_the_best_estimate_assumes(basis, product, loss):
    """Article 142(6). Each who leaves takes five premiums of profit away."""
    keys = life({"q": 0}, 0.0, 1, {"premium": PREMIUM}, term=5, states=["alive", "dead", "lapsed"], **product)
    keys["rates"] |= {"none": {"q": 0}, "lapse": {"q": 0.05}}
    assert losses(basis, keys, "lapse_mass", premium=100, state=["alive", "dead"]) == pytest.approx([loss, 0])


def test_a_lapse_that_the_basis_does_not_state_pays_the_account(basis):
    """Half of each of five premiums is the office's."""
    payments = {"premium": PREMIUM, "claim": {"while_in": ["alive"], "share_of_account": 1, "at": "maturity"}}
    keys = life({"q": 0}, 0.0, 1, payments, term=5, account={"opening": 1000, "allocation": 0.5})
    assert losses(basis, keys, "lapse_mass", premium=100) == pytest.approx([0.4 * 250])
