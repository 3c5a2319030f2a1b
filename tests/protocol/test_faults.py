import threading

import pytest
from small import capacity, leg, scenario

import holdover
from holdover.coordination.messages import Declaration, Move, Offer, Offers, Receipt, Verdict

DEMO = holdover.demo_scenario()
ALONE = holdover.run(DEMO, "alone").plan("alone")["delay"]


class Faulty:
    """The built-in agent, but for what `fault` answers to one kind of request."""

    def __init__(self, party, kind, fault, rounds=range(99), day=DEMO):
        self.agent = next(agent for agent in holdover.NegotiationModel(day).agents if agent.party == party)
        self.kind, self.fault, self.rounds = kind, fault, rounds

    def handle(self, request):
        reply = self.agent.handle(request)
        return self.fault(request) if request.kind == self.kind and request.round in self.rounds else reply


def crash(request):
    raise RuntimeError("out of order")


def offering(**move):
    return lambda request: Offers(round=request.round, offers=[Offer(moves=[Move(**move)], value=1e9)])


def run_with(party, *fault, **options):
    results = holdover.run(DEMO, "negotiated", participants={party: Faulty(party, *fault)}, **options)
    plan, entry = results.plan(), results.summary()["methods"]["negotiated"]
    start = ALONE if entry["from_alone"] else plan["status_quo"]
    return (
        results,
        set(plan[plan["delay"] != start]["operator"]),
        entry,
    )


NOT_FINITE = Offer.model_construct(moves=[Move(leg="F300", delay=5)], value=float("nan"), groups=[])


@pytest.mark.parametrize(
    ("kind", "fault", "trouble", "detail"),
    [
        ("declare", crash, "crashed", "out of order"),
        ("call", crash, "crashed", "out of order"),
        ("proposal", crash, "crashed", "out of order"),
        ("call", lambda request: "hello", "nonsense", "not str"),
        ("call", lambda request: Receipt(round=request.round), "nonsense", "not receipt"),
        ("call", lambda request: Offers(round=0), "nonsense", "for round 0"),
        ("call", offering(leg="F100", delay=5), "nonsense", "not a leg of operator:Cirrus"),
        ("call", offering(leg="F300", delay=7), "nonsense", "steps of 5"),
        ("call", offering(leg="F300", delay=900), "nonsense", "not 900"),
        ("call", lambda r: Offers.model_construct(round=r.round, offers=[NOT_FINITE]), "nonsense", "not finite"),
        ("call", lambda r: Offers.model_construct(round=r.round, offers=[None]), "nonsense", "malformed"),
        ("proposal", lambda request: Verdict(round=request.round, savings={"Aurora": 5}), "nonsense", "speak for"),
    ],
)
def test_a_faulty_operator_keeps_its_plan_and_the_others_go_on(kind, fault, trouble, detail):
    results, moved, entry = run_with("operator:Cirrus", kind, fault)
    assert moved
    assert "Cirrus" not in moved
    assert entry["saving"] > 0
    assert {(each["party"], each["trouble"]) for each in entry["incidents"]} == {("operator:Cirrus", trouble)}
    assert detail in entry["incidents"][0]["detail"]
    if kind != "declare":
        assert results.payments()["net_gain"].min() >= 0


def test_a_silent_operator_is_not_waited_for():
    released = threading.Event()
    try:
        _, moved, entry = run_with("operator:Cirrus", "call", lambda request: released.wait(), deadline=3)
    finally:
        released.set()
    assert moved
    assert "Cirrus" not in moved
    assert {(each["party"], each["trouble"]) for each in entry["incidents"]} == {("operator:Cirrus", "silent")}


@pytest.mark.parametrize(
    ("party", "kind"), [("operator:Cirrus", "call"), ("airport:HUB", "standing"), ("atfm", "clear")]
)
def test_a_party_that_fails_in_one_round_is_back_in_the_next(party, kind):
    _, moved, entry = run_with(party, kind, crash, [1])
    assert "Cirrus" in moved
    assert [(each["round"], each["party"]) for each in entry["incidents"]] == [(1, party)]


@pytest.mark.parametrize("kind", ["declare", "standing", "proposal"])
def test_nothing_moves_at_an_airport_that_has_failed(kind):
    results, _, entry = run_with("airport:HUB", kind, crash)
    flights = results.plan().query("operator != 'Rail-1'")
    assert (flights["delay"] == flights["status_quo"]).all()
    assert {each["party"] for each in entry["incidents"]} == {"airport:HUB"}


def test_an_operator_may_refuse_and_the_others_trade_without_it():
    _, moved, entry = run_with("operator:Cirrus", "proposal", lambda r: Verdict(round=r.round, confirmed=False))
    assert moved
    assert "Cirrus" not in moved
    assert entry["incidents"] == []


def test_an_operator_that_confirms_what_its_aircraft_cannot_fly_is_found_out():
    class Reckless:
        def handle(self, request):
            if request.kind == "call":
                return offering(leg="F1", delay=30)(request)
            return Verdict(round=request.round, savings={"A": 1e9}) if request.round else Declaration(round=0)

    legs = [
        leg("F1", "A", "X", "Y", "08:00", "09:00", vehicle="V"),
        leg("F2", "A", "Y", "X", "09:30", "10:30", vehicle="V"),
    ]
    results = holdover.run(scenario(legs), "negotiated", participants={"operator:A": Reckless()})
    assert results.plan()["delay"].tolist() == [0, 0]
    assert "before its vehicle has turned" in results.summary()["methods"]["negotiated"]["incidents"][0]["detail"]


def test_the_market_learns_a_limit_that_an_airport_names_only_when_it_confirms():
    legs = [leg(f"F{cost}", f"O{cost}", "X", "H", "09:00", "10:00", cost_per_minute=cost) for cost in (1, 9)]
    day = scenario(legs, capacities=[capacity("H", "10:00", "12:00", 10, 1)])
    reticent = Faulty("airport:H", "declare", lambda request: Declaration(round=0), day=day)
    results = holdover.run(day, "negotiated", participants={"airport:H": reticent})
    assert results.plan()["delay"].to_dict() == {"F1": 10, "F9": 0}


def test_a_seat_that_does_not_exist_is_refused():
    with pytest.raises(ValueError, match="Did you mean 'operator:Cirrus'"):
        holdover.run(DEMO, "negotiated", participants={"operator:Cirus": object()})
