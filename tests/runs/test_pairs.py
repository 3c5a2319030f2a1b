"""Every pair of features, and all of them at once, under both protocols."""

from functools import cache
from itertools import combinations

import pytest
from combining import FEATURES, day_with, options_for
from independent import Flown

import holdover

SEED = 10
SETS = [*combinations(FEATURES, 2), FEATURES]


def run(features, method, **options):
    day = day_with(features, SEED)
    chosen = options_for(features, day)
    guest = chosen.get("participants", {}).get("operator:Air-1")
    return holdover.run(day, method, **chosen, **options), guest


@cache
def central(features):
    return run(features, "central")[0].summary()["methods"]["central"]


@pytest.mark.parametrize("protocol", ["offers", "sealed"])
@pytest.mark.parametrize("features", SETS, ids=lambda features: "+".join(features))
def test_the_talks_come_close_to_central_with_a_feasible_plan_and_no_loser(features, protocol, tmp_path):
    results, guest = run(features, "negotiated", protocol=protocol)
    summary, payments = results.summary(), results.payments()
    talks, best = summary["methods"]["negotiated"], central(tuple(each for each in features if each != "participant"))
    assert talks["incidents"] == []
    assert best["judged_saving"] > (5_000 if "track" in features else 10_000)
    assert talks["judged_saving"] >= 0.97 * best["judged_saving"]
    assert payments["amount"].sum() == pytest.approx(0, abs=1e-6)
    assert payments["saving"].to_dict() == talks["judged_savings"]
    behind = payments[["net_gain", "gain_over_alone"]].min(axis=1).loc[lambda gain: gain < -0.02].index
    assert set(behind) == {each["operator"] for each in talks["left_behind"] if "rolling" in features}

    results.save(tmp_path)
    assert Flown(results.scenario, tmp_path / "negotiated").faults() == []
    assert talks.get("rules_broken_in_hindsight", 0) == 0

    # No feature is ignored.
    assert summary["basis"].split() == (
        ["mean"] * ("scatter" in features) + ["real"] * ("seats" in features) or ["planning"]
    )
    if "crews" in features:
        assert (results.plan()["standby_crew"] != "").any()
    if "track" in features:
        assert len(results.table("schedule"))
    if guest:
        assert {"epoch", "go_alone", "call" if protocol == "offers" else "step"} <= guest.kinds
