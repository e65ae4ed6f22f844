"""The bridge to the audited valuation. A small sample shows that it adds up; the manual has its figures."""

import pytest

import iess_bridge
import thiele


def test_the_audited_balances_give_their_pensions_and_contributions():
    own = iess_bridge.Valued(balance=-120e9, pensions=186e9, contributions=59e9, funeral=1e9, actives_per_pensioner=1)
    audited = iess_bridge.audited(own)  # an opening fund of 8
    assert (audited.pensions, audited.contributions) == pytest.approx((159e9, (159 + 1 - 8 - 70.9) * 1e9))
    # The third balance was not used, so it checks the reading of the other two.
    assert audited.balance + 0.3133 * audited.pensions == pytest.approx(iess_bridge.AUDITED[0.3133], abs=0.05e9)


def test_the_steps_and_the_remainder_add_up_to_the_gap(tmp_path):
    members = thiele.sample("members", 100)
    trials = iess_bridge.Trials(members, tmp_path)
    first, *steps, last = iess_bridge.bridge(trials)
    own = thiele.project(members, reforms=["no_state_share"]).summary["scenarios"]["no_state_share"]
    assert own["actuarial_balance"] == pytest.approx(first.valued.balance)
    assert own["actuarial_balance"] + sum(step.change for step in steps) == pytest.approx(last.valued.balance)
    assert all(step.change for step in steps)
    assert steps[-2].valued.actives_per_pensioner == pytest.approx(2.16, abs=0.005)
