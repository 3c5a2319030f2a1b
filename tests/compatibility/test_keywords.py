"""Real calls with every released keyword, since a signature with `**options` promises nothing."""

import io
import json

import pytest
from compatibility.surface import keywords
from compatibility.using import EXAMPLES, stored

import holdover
from holdover.coordination import messages
from holdover.scenarios.generators import add_demand, disrupt, generate
from holdover.scenarios.importers import import_flights, import_gtfs, import_gtfs_rt, import_roadef

METHODS = ["status-quo", "alone", "negotiated", "central", "fixed-wait", "threshold", "compression", "udpp"]
METHODS += ["gdp", "gdp-pax", "air-rail"]
READING = {"encoding": "utf-8", "date_order": "day-first", "decimal": "point", "link_km": 5, "links": {}}


def call_with_all(name, **arguments):
    assert set(arguments) == set(keywords(stored("python.json")[f"holdover:{name}"]["call"]))
    return getattr(holdover, name)(**arguments)


class Bystander:
    """An operator that agrees to everything and offers nothing."""

    def __init__(self):
        self.heard = set()

    def handle(self, request):
        self.heard.add(request.kind)
        return messages.REPLY_TO[type(request)](round=request.round)


@pytest.fixture(scope="module")
def day():
    """Late T1 makes 20 passengers miss F1 (3,600) unless it waits 10 minutes (1,000), as T2 does with G1."""

    def leg(name, operator, origin, destination, hour):
        times = {"departure": f"2026-03-02T{hour:02}:00Z", "arrival": f"2026-03-02T{hour + 1:02}:00Z"}
        mode = "rail" if operator == "Rail" else "air"
        return holdover.Leg(leg=name, operator=operator, mode=mode, origin=origin, destination=destination, **times)

    legs = [leg(name, "Rail", "Town", "Station", 7) for name in ("T1", "T2")]
    legs += [leg(name, operator, "HUB", "FAR", 9) for name, operator in (("F1", "Air"), ("G1", "Bee"), ("H1", "Cee"))]
    changing = {"passengers": 20, "min_connection": 60, "missed_delay": 180}
    trips = [holdover.Itinerary(legs=each, **changing) for each in (["T1", "F1"], ["T2", "G1"])]
    trips += [holdover.Itinerary(legs=[name], passengers=80) for name in ("F1", "G1")]
    return holdover.Scenario(
        legs=legs, itineraries=trips, delays=[holdover.Delay(leg=n, delay=10) for n in ("T1", "T2")]
    )


def terms(payments):
    return {
        "seed": 1,
        "rounds": 3,
        "time_limit": 60,
        "deadline": 60,
        "payments": payments,
        "stay_out": ["Bee"],
        "misreport": {"Air": -0.1},
        "participants": {"operator:Cee": Bystander()},
        "transcript": io.StringIO(),
    }


@pytest.mark.parametrize(("rolling", "payments"), [(False, "shared"), (False, "none"), (True, "shared")])
def test_run(day, rolling, payments):
    talks, steps = terms(payments), []
    results = call_with_all(
        "run",
        scenario=day,
        methods=METHODS,
        executor="local",
        ray_address=None,
        rolling=rolling,
        horizon=180,
        interval=60,
        wait=5,
        rho=0.02,
        equity=10,
        predicted=day.itineraries[2:],
        progress=steps.append,
        **talks,
    )
    summary = results.summary()
    assert results.methods == METHODS + ["hindsight"] * rolling
    assert (summary["seed"], summary["methods"]["status-quo"]["cost"]) == (1, 7200)
    assert results.plan("negotiated")["delay"][["F1", "G1"]].tolist() == [10 * (payments == "shared"), 0]
    assert results.payments()["amount"].any() == (payments == "shared")
    assert results.plan("fixed-wait")["delay"]["F1"] == 0  # five minutes are too few
    assert results.plan("threshold")["delay"]["F1"] == 0  # nobody is predicted to change
    assert "call" in talks["participants"]["operator:Cee"].heard
    assert json.loads(talks["transcript"].getvalue().splitlines()[0])["message"]["kind"] == "declare"
    assert "negotiated" in {step.method for step in steps}
    if rolling:
        assert (summary["rolling"]["horizon"], summary["rolling"]["interval"]) == (180, 60)


@pytest.mark.parametrize("name", ["run", "recover", "NegotiationModel", "RollingModel"])
def test_the_released_defaults_can_be_spelled_out(day, name):
    def plans(**options):
        made = getattr(holdover, name)(day, **options | ({"operator": "Air"} if name == "recover" else {}))
        if isinstance(made, holdover.Results):
            return {method: made.plan(method)["delay"].tolist() for method in made.methods}
        while made.running:
            made.step()
        return made.plan.tolist(), dict(made.payments)

    assert plans(**stored("python.json")[f"holdover:{name}"]["defaults"]) == plans()


def test_negotiation_model(day):
    talks = terms("shared")
    with call_with_all("NegotiationModel", scenario=day, **talks) as model:
        while model.running:
            model.step()
    assert model.plan.tolist() == model.whole_plan.delay.tolist() == [10, 10, 10, 0, 0]
    assert (model.bound, model.incidents) == (None, [])
    assert model.payments["Air"] > 0
    record = model.datacollector.get_model_vars_dataframe()
    assert {"round", "cost", "missed_passengers", "offers"} <= set(record)
    assert {"party", "saving", "payment"} <= set(model.datacollector.get_agent_vars_dataframe())
    assert "call" in talks["participants"]["operator:Cee"].heard
    assert talks["transcript"].getvalue()


def test_rolling_model(day):
    options = {"method": "negotiated", "horizon": 180, "interval": 60, "seed": 1, "stay_out": ["Bee"]}
    model = call_with_all("RollingModel", scenario=day, **options)
    began = model.now
    while model.running:
        model.step()
    assert model.plan.tolist() == [10, 10, 10, 0, 0]
    assert (model.method, model.horizon, model.interval, (model.now - began) % 60) == ("negotiated", 180, 60, 0)
    assert model.payments["Air"] > 0
    record = model.datacollector.get_model_vars_dataframe()
    assert {"round", "time", "cost", "status_quo_cost", "missed_passengers", "offers"} <= set(record)


@pytest.mark.parametrize(("by_bank", "horizon"), [(False, None), (True, None), (False, 600)])
def test_recover(released_day, by_bank, horizon):
    steps = []
    options = {"mode": "aircraft", "without": ["cancellations"], "seed": 1, "time_limit": 60, "progress": steps.append}
    results = call_with_all(
        "recover", scenario=released_day, operator="Air-1", by_bank=by_bank, horizon=horizon, **options
    )
    entry = results.summary()["methods"]["recovered"]
    assert results.methods == ["status-quo", "recovered"]
    assert (entry["operator"], "own_bound" in entry) == ("Air-1", not (by_bank or horizon))
    assert "swaps" in entry["means"] and not {"cancellations", "speed"} & set(entry["means"])
    assert len(results.table("cost_curves", "recovered"))
    assert steps or not (by_bank or horizon)


def test_dispatch_and_trade_off(released_day):
    options = {"problem": released_day, "site": "Rail-1", "time_limit": 5, "seed": 1}
    more = {"algorithm": "first-come", "objective": "max-delay", "rolling": (36_000, 18_000), "progress": print}
    solution = call_with_all("dispatch", **options, **more)
    assert solution.document["site"] == "Rail-1"
    assert solution.is_optimal == (solution.bound >= solution.value) and solution.seconds >= 0
    options |= {"problem": EXAMPLES / "problem.json", "site": None}
    front = call_with_all("trade_off", objectives=["max-delay", "completion"], **options)
    assert set(front[0]["values"]) == {"max-delay", "completion"} and front[0]["solution"]


def test_sequence(tmp_path):
    options = {"runways": 2, "algorithm": "exact", "time_limit": 30, "seed": 1, "progress": print}
    call_with_all("sequence", problem=EXAMPLES / "airland.txt", **options).save(tmp_path / "landings.json")
    landings = json.loads((tmp_path / "landings.json").read_text())["landings"]
    assert {(each["time"], each["runway"]) for each in landings} == {(100, 0), (100, 1)}


def test_generators():
    shape = {"flights": 24, "trains": 3, "connections": 8, "hubs": 1, "airlines": 2, "railways": 1}
    day = generate(name="mine", seed=1, severity=0.5, **shape)
    assert (day.settings.name, len(day.legs)) == ("mine", 24 + 3 * 4)
    shares = {"load_factor": 0.5, "rail_load_factor": 0.3, "connecting_share": 0.2, "rail_share": 0.1}
    booked = add_demand(
        day, seed=2, connections=5, partners=[["Air-1", "Air-2"]], flight_cost=40, train_cost=9, **shares
    )
    assert 0 < sum(row.passengers for row in booked.itineraries) < sum(row.passengers for row in day.itineraries)
    late = {"late_flights": 0.5, "late_trains": 0, "mean_delay": 20, "distribution": "fixed", "delay_notice": 45}
    cuts = {"cut": [("HUB1", "08:00", "11:00", 0.5)], "close": [("HUB1", "13:00", "13:30")], "capacity_notice": 120}
    disrupted = disrupt(day, seed=3, replace=True, movement="departures", window=30, capacities=1, **late, **cuts)
    assert [row.delay for row in disrupted.delays if row.known_at] == [20] * 12
    assert any((row.movement, row.window) == ("departures", 30) and row.known_at for row in disrupted.capacities)


def test_importers(tmp_path):
    newark, options = EXAMPLES / "newark", READING | {"date": "2026-03-02", "timezone": "America/New_York"}
    named = {"columns": {"tail": "TAIL_NUM"}, "airports": {"10397": "ATL"}}
    report = import_flights(newark / "flights.csv", tmp_path, min_turn=30, delays=False, **named, **options)
    assert report.read and report.written and not holdover.load(tmp_path).delays
    trains = {"as_date": "2026-03-02", "route_types": [2], "operator": "Mine", "min_dwell": 1, "min_turn": 5}
    import_gtfs(newark / "trains", tmp_path, **trains, **options)
    import_gtfs_rt(newark / "updates.json", tmp_path)
    day = holdover.load(tmp_path)
    assert ({leg.operator for leg in day.legs if leg.mode == "rail"}, len(day.delays)) == ({"Mine"}, 1)


@pytest.mark.parametrize("by_family", [False, True])
def test_import_roadef(tmp_path, by_family):
    instance = {
        "config": "01/03/08 06:00 02/03/08 04:00\n1.0 1.0 1.0",
        "flights": "1 NCE ORY 07:00 08:20 0",
        "aircraft": "A#1 A Small 0/20/100 400 1800.0 35 25 NCE NULL",
        "rotations": "1 01/03/08 A#1",
        "itineraries": "1 A 100.0 7 1 01/03/08 E",
        "airports": "ORY 0 0 00:00 05:00 3 2 05:00 00:00",
        "alt_flights": "1 01/03/08 12",
        "alt_aircraft": "",
        "alt_airports": "",
    }
    for name, text in instance.items():
        (tmp_path / f"{name}.csv").write_text(f"{text}\n#\n")
    import_roadef(tmp_path, tmp_path / "day", date="2008-03-01", operator="Mine", by_family=by_family, **READING)
    (leg,) = holdover.load(tmp_path / "day").legs
    assert ("Small" if by_family else "Mine") in leg.operator


def test_bad_input_lists_its_faults(tmp_path):
    header = "leg,operator,mode,origin,destination,departure,arrival"
    (tmp_path / "legs.csv").write_text(f"{header}\nF1,Air,air,A,B,2026-03-02T09:00Z,soon\n")
    with pytest.raises(holdover.InputError) as raised:
        holdover.load(tmp_path)
    (fault,) = raised.value.faults
    assert (fault.file, fault.line, fault.column) == ("legs.csv", 2, "arrival") and fault.cause
