"""The sealed talks: what they reach, what they keep secret, and who can upset them."""

import io
import json
import time
from base64 import b64decode

import numpy as np
import pytest
from independent import Flown
from small import brute_force, capacity, late_news, late_train, leg, random_scenario, scenario, trip

import holdover
from holdover.agents.sealed import SealedOperator
from holdover.coordination.local import LocalTransport
from holdover.coordination.parties import Failure
from holdover.coordination.sealed import pricing
from holdover.coordination.sealed.masks import Circle, Keys, UnsafeError, opened, rings
from holdover.scenarios.compiler import day_of
from holdover.scenarios.generators import disrupt, generate
from holdover.scenarios.generators.fleets import add_fleets

DEMO = holdover.demo_scenario()
PLAIN = DEMO.replace(sections=(), platforms=())


def sealed(day, methods="negotiated", **options):
    return holdover.run(day, methods, protocol="sealed", **options)


def entry(results):
    return results.summary()["methods"]["negotiated"]


def test_the_talks_come_near_the_optimum_by_brute_force_under_a_true_bound_and_nobody_loses():
    possible = saved = ceiling = 0
    for seed in range(20):
        results = sealed(day := random_scenario(seed))
        best, found = brute_force(day, results.plan()["status_quo"]), entry(results)
        assert (found["protocol"], found["incidents"]) == ("sealed", []), seed
        assert found["bound"] - 0.02 <= best <= found["cost"] + 0.01, seed
        assert results.payments()["net_gain"].min() >= -0.02, seed
        start = found["cost"] + found["saving"]
        possible, saved, ceiling = possible + start - best, saved + found["saving"], ceiling + start - found["bound"]
    assert 0 < 0.95 * possible < saved <= ceiling < 1.1 * possible


def test_the_demo_is_all_but_optimal_its_track_confirms_and_the_charges_add_up_to_the_payments():
    results = sealed(DEMO, ["negotiated", "central"])
    assert entry(results)["share_captured"] > 0.99
    assert entry(results)["infrastructure"]["runnable"]
    payments, charges = results.payments(), results.table("charges")
    assert payments["amount"].sum() == pytest.approx(0, abs=1e-6)
    assert payments["net_gain"].min() > 0
    assert charges.groupby("operator")["amount"].sum().to_dict() == pytest.approx(payments["amount"].to_dict(), abs=0.3)
    assert set(charges["kind"]) == {"window", "connection", "till"}


def test_masks_hide_each_part_and_cancel_in_the_sum():
    rows, keys = [np.array(each) for each in ([0, 1, 2], [0, 2], [0, 2, 3])], [Keys() for _ in range(3)]
    publics, loads = [key.public for key in keys], [np.array(each) for each in ([1, -2.5, 0], [4, 0.25], [1, 1, 7])]
    for at, key in enumerate(keys):
        key.meet(publics, at)
    masks = [keys[at].masks_between("", np.uint32, *ends) for at, ends in enumerate(rings(rows))]
    seen = set()
    for _ in range(250):
        total = np.zeros(4, np.uint32)
        for own, mask, load in zip(rows, masks, loads, strict=True):
            total[own] += (words := mask.hide(load))
            seen.add(int(words[0]))
        assert opened(total).tolist() == [6, -2.5, 1.25, 7]
    assert len(seen) > 740


def test_a_party_refuses_keys_and_streams_that_would_not_hide_it():
    own, other = Keys(), Keys()
    for publics in ([own.public, own.public], [other.public, own.public]):
        with pytest.raises(UnsafeError, match="its own key"):
            own.meet(publics, 0)
    own.meet([own.public, other.public], 0)
    own.masks("", np.uint32, 3)
    with pytest.raises(UnsafeError, match="twice"):
        own.masks("", np.uint32, 3)
    with pytest.raises(UnsafeError, match="distinct operators"):
        (keys := Keys(Circle("A", {"A": b"a", "B": b"b"}, 2))).meet([keys.public, other.public], 0, ["A", "Host"])


@pytest.mark.parametrize(("least", "total"), [(2, 5), (3, 0)])
def test_no_total_is_opened_for_fewer_than_the_least_number(least, total):
    keys, words = [Keys(Circle(name, {"A": b"shared", "B": b"shared"}, least)) for name in "AB"], 0
    for at, each in enumerate(keys):
        each.meet([key.public for key in keys], at, ["A", "B"])
        words += each.masks("", np.uint32, 1).hide(np.array([2.0 + at]))
    assert opened(words).tolist() == [total]


def test_a_host_that_swaps_the_keys_of_a_round_cannot_remove_the_mask_of_a_party_with_pins():
    def read_by_host(circle):
        own, forged = Keys(circle), Keys()
        own.meet([own.public, forged.public], 0, ["A", "B"])
        forged.meet([own.public, forged.public], 1)
        words = own.masks("", np.uint64, 1).hide(np.array([7.0])) + forged.masks("", np.uint64, 1).hide(np.zeros(1))
        return opened(words)[0]

    assert read_by_host(None) == 7 != read_by_host(Circle("A", {"A": b"own", "B": b"pinned"}, 2))


def test_nothing_that_an_operator_says_in_the_clear_depends_on_the_unit_of_money():
    def in_the_clear(unit):
        legs = [
            leg("T1", "Rail", "Town", "Station", "07:00", "08:00"),
            leg("F1", "Air", "HUB", "FAR", "09:00", "10:00", cost_per_minute=3 * unit),
            leg("A1", "Air", "FAR", "HUB", "10:00", "11:00", cost_per_minute=unit),
            leg("B1", "Bee", "FAR", "HUB", "10:00", "11:01", cost_per_minute=100 * unit),
        ]
        trips, limits = [trip("T1 F1", 20, min_connection=60, missed_delay=180)], [capacity("HUB", 660, 720, 10, 1)]
        day = scenario(legs, trips, limits, delays={"T1": 10}, value_of_time=unit)
        results = sealed(day, transcript=(transcript := io.StringIO()))
        assert entry(results)["saving"] == unit * (3400 - 30 + 1000 - 10)
        lines = (json.loads(line) for line in transcript.getvalue().splitlines())
        hidden = dict.fromkeys(["key", "load", "totals", "amount", "items"])  # the last two are payments
        return {json.dumps([line["from"], line["message"] | hidden]) for line in lines if "from" in line}

    assert in_the_clear(1) == in_the_clear(7)


def test_a_whole_transcript_has_no_field_for_a_cost_and_what_is_masked_looks_random():
    sealed(PLAIN, transcript=(transcript := io.StringIO()))
    lines = [json.loads(line) for line in transcript.getvalue().splitlines()]
    said = [line["message"] for line in lines if line.get("from", "").startswith("operator:")]
    fields = {
        (message["kind"], name) for message in said for name in message if name not in ("kind", "version", "round")
    }
    assert fields == {
        *[("entry", name) for name in ("key", "links", "only_retimes")],
        *[("wanted", name) for name in ("leg", "delay", "share", "earlier", "later", "slack")],
        *[("consent", name) for name in ("can_run", "accepts", "exclusions", "totals")],
        *[("ready", "follows"), ("ready", "stand_in"), ("offers", "offers"), ("offers", "gain"), ("size", "totals")],
        *[("outlook", name) for name in ("can_run", "key", "free", "knock_on")],
        *[("appraisal", "saving"), ("appraisal", "totals")],
        *[("assent", name) for name in ("accepts", "loses", "shortfall")],
        *[("billed", name) for name in ("amount", "items", "totals")],
        *[("load", "load"), ("totals", "load"), ("totals", "totals"), ("revised", "moves")],
    }
    assert {message.get("saving") or message.get("gain") for message in said} == {None}
    assert {offer["value"] for message in said for offer in message.get("offers", ())} == {0}
    assert {name for message in said for link in message.get("links", ()) for name in link} == {
        "feeder",
        "onward",
        "slack",
        "payer",
    }
    totals = np.frombuffer(b"".join(b64decode(message["totals"]) for message in said if "totals" in message), "<i8")
    assert abs(totals).min() > 2**44  # far more than any amount, in units of 2 ** -16
    loads = np.frombuffer(b"".join(b64decode(message["load"]) for message in said if "load" in message), "<i4")
    assert abs(loads / 2**31).mean() > 0.3
    others = [line["message"] for line in lines if line.get("from", "").startswith("airport:")]
    assert not any(message.get(name) for message in others for name in ("savings", "stakes", "postings"))


@pytest.mark.parametrize(
    ("spoil", "trouble", "why"),
    [
        (lambda load: np.full(len(load), np.nan), "nonsense", "not made of finite whole numbers"),
        (lambda load: load[1:], "nonsense", "figures, not"),
        (lambda load: time.sleep(2.5), "silent", "no answer in 2 s"),
    ],
)
def test_a_bad_load_is_refused_and_the_others_finish(spoil, trouble, why):
    class Failing(SealedOperator):
        def on_tick(self, request):
            answer = super().on_tick(request)
            return answer.model_copy(update={"load": spoil(answer.load)}) if request.since == 50 else answer

    sealed(late_train(10))  # compiles, which takes longer than the deadline
    agent = next(each for each in holdover.NegotiationModel(PLAIN).agents if each.party == "operator:Boreal")
    results = sealed(PLAIN, participants={"operator:Boreal": Failing(agent)}, deadline=2, rounds=1)
    (incident,) = entry(results)["incidents"]
    assert (incident["party"], incident["trouble"], why in incident["detail"]) == ("operator:Boreal", trouble, True)
    own = results.plan().query("operator == 'Boreal'")
    assert own["delay"].equals(own["status_quo"])
    assert results.payments().loc["Boreal", "amount"] == 0 <= results.payments()["net_gain"].min()
    assert entry(results)["saving"] > 10_000
    assert "bound" not in entry(results)


def test_one_that_refuses_keeps_its_slots_and_pays_nothing():
    class Unwilling(SealedOperator):
        def on_terms(self, request):
            return super().on_terms(request).model_copy(update={"accepts": not (request.moves or request.amount)})

    agent = next(each for each in holdover.NegotiationModel(PLAIN).agents if each.party == "operator:Cirrus")
    results = sealed(PLAIN, participants={"operator:Cirrus": Unwilling(agent)})
    assert results.payments().loc["Cirrus", "amount"] == 0 <= results.payments()["net_gain"].min()
    assert entry(results)["saving"] > 10_000


def test_prices_that_do_not_settle_are_told_of(cli, monkeypatch):
    monkeypatch.setattr(pricing.FewExchanges, "MOST", 2)
    monkeypatch.setattr(pricing.FewExchanges, "LOOK", 2)
    status, out, _ = cli("demo", "--protocol", "sealed", "--method", "negotiated")
    assert (status, "The prices did not settle" in out) == (0, True)


def test_fleets_work_under_it(tmp_path):
    day = add_fleets(generate(flights=60, trains=6, severity=1, seed=1), cancel_cost=4000)
    results = sealed(day, ["negotiated", "central"])
    results.save(tmp_path)
    assert Flown(day, tmp_path / "negotiated").faults() == []
    assert entry(results)["share_captured"] > 0.9
    assert entry(results)["bound"] <= results.summary()["methods"]["central"]["cost"]


def test_with_seats_counted_a_flight_waits_because_the_next_one_is_full():
    legs = [
        leg("F0", "A", "X", "H", "08:00", "09:00"),
        leg("F1", "B", "H", "Y", "09:45", "11:00", seats=100, cost_per_minute=100),
        leg("F2", "B", "H", "Y", "10:45", "12:00", seats=0),
    ]
    day = scenario(legs, [trip("F0 F1", 10, min_connection=45)], delays={"F0": 20})
    assert entry(sealed(day))["real_cost"] == 10 * 1440
    assert entry(sealed(day, count_seats=True))["real_cost"] == 20 * 100 + 10 * 20


def test_a_rolling_day_works_under_it_and_cannot_move_a_flight_that_has_left():
    assert sealed(late_news()).plan()["delay"].to_dict() == {"F0": 10, "F1": 10}
    assert sealed(late_news(), rolling=True).plan()["delay"].to_dict() == {"F0": 20, "F1": 0}
    rolled = sealed(disrupt(PLAIN, delay_notice=60), rolling=True, interval=240)
    assert entry(rolled)["saving"] > 10_000
    assert rolled.payments()["amount"].sum() == pytest.approx(0, abs=1e-6)


def test_an_airline_with_stands_and_crews_takes_part():
    from hubs import random_hub

    for seed in range(6):
        results = sealed(day := random_hub(seed), ["negotiated", "central"])
        central = results.summary()["methods"]["central"]
        assert entry(results)["incidents"] == []
        assert entry(results)["cost"] == pytest.approx(central["cost"], rel=0.05)
        assert len(results.plan()) == len(day_of(day).timetable)


@pytest.mark.parametrize(
    "options", [{"protocol": "sealed", "payments": "shared"}, {"protocol": "offers", "payments": "prices"}]
)
def test_payments_that_the_protocol_cannot_make_are_refused(options):
    with pytest.raises(holdover.InputError, match="Use --protocol"):
        holdover.run(PLAIN, "negotiated", **options)


def test_atfm_sees_no_price_of_a_connection_and_running_a_round_again_does_not_give_away_the_leaver(monkeypatch):
    class Leaving(LocalTransport):
        """Keeps the first total of each attempt at the round, and loses Cirrus in the first."""

        def __init__(self):
            super().__init__()
            self.firsts, self.sizes = [], set()

        def exchange(self, requests, patience):
            answers, request = super().exchange(requests, patience), next(iter(requests.values()), None)
            if request and request.kind == "agenda":
                self.size, self.is_first = request.size, True
            if request and request.kind == "step":
                self.sizes.add(max(len(each.prices) for each in requests.values()) <= self.size)
                if self.is_first:
                    loads = [each.load[: self.size] for each in answers.values()]
                    self.firsts.append(opened(np.sum(loads, axis=0, dtype=np.uint32)))
                self.is_first = False
                if "operator:Cirrus" in requests:
                    return answers | {"operator:Cirrus": Failure("silent", "gone")}
            return answers

    def first_totals():
        with holdover.NegotiationModel(PLAIN, protocol="sealed", rounds=1, _transport=(seen := Leaving())) as model:
            model.run_model()
        assert seen.sizes == {True}
        return seen.firsts

    before, after = first_totals()
    monkeypatch.setattr("holdover.agents.sealed._FADING", 0)  # which leaves the true totals
    true_before, true_after = first_totals()
    assert np.array_equal(before, true_before)
    assert np.std(after - true_after) > 0.8  # slots
