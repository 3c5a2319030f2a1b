"""The rules of a workshop, played without a server."""

import json
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from workshops import four_legs

import holdover
from holdover.api.workshop.bodies import Answer, NextRound, Sheet
from holdover.api.workshop.debrief import debrief
from holdover.api.workshop.game import Game
from holdover.api.workshop.planner import without_connections
from holdover.api.workshop.pricing import with_legs
from holdover.api.workshop.sheets import Sheets
from holdover.api.workshop.state import PEOPLE, read_state
from holdover.io.errors import InputError
from holdover.scenarios.checker import violations
from holdover.scenarios.compiler import day_of
from holdover.scenarios.pricing import price

AIR, BEE, RAIL = "operator:Air", "operator:Bee", "operator:Rail"


class Table:
    """Takes the host's steps as the service does, through the stored state."""

    def __init__(self, scenario, stored=None, sheets=None):
        self.scenario, self.stored, self.sheets, self.round = scenario, stored, sheets or {}, int(bool(stored))
        self.seats = ["host", "atfm", "airport:HUB", *(f"operator:{n}" for n in day_of(scenario).timetable.operators)]
        if not stored:
            self.step()

    def step(self, answers=None, **order):
        state = self.stored and read_state(self.stored, self.sheets)
        given = {seat: None if each is None else Answer(round=0, **each) for seat, each in (answers or {}).items()}
        self.game = Game(self.scenario, 0, state, lambda _: None)
        self.game.take(NextRound(round=self.round, **order), self.sheets, given)
        maker, self.stored, self.round = Sheets(self.game), self.game.state.model_dump_json(), self.round + 1
        self.sheets = {seat: maker.of(seat) for seat in self.seats}
        if order.get("end"):
            debrief(self.game, self.sheets)

    @property
    def delays(self):
        return dict(zip(self.game.world.timetable.names, self.game.world.plan.delay.tolist(), strict=True))

    @property
    def costs(self):
        return {row.who: row.cost for row in self.sheets["host"].debrief}


def test_a_hold_that_was_paid_for_is_neither_taken_back_nor_sold_again():
    table = Table(four_legs())
    table.step({AIR: {"refuse": [1]}})
    paid = table.sheets[RAIL].standing.payments
    table.step(late={"leg": "B1", "minutes": 30})
    table.step(end=True)
    assert table.delays == {"T1": 10, "F1": 10, "A1": 0, "B1": 40}
    assert -3620 <= table.sheets[RAIL].standing.payments == paid <= -830


@pytest.mark.parametrize("ask_again", [False, True])
def test_an_agent_signs_a_replacement_unless_its_player_forbids_it(ask_again):
    """Bee can swap with Air or, at a greater cost, with Cee."""
    day = four_legs()
    cee = day.legs[2].model_copy(update={"leg": "C1", "operator": "Cee"})
    trips = [*day.itineraries[2:], day.itineraries[2].model_copy(update={"legs": ("C1",), "passengers": 30})]
    rows = [day.capacities[0].model_copy(update={"limit": 2})]
    table = Table(day.replace(legs=[*day.legs[2:], cee], itineraries=trips, capacities=rows, delays=[]))
    table.step({AIR: {"refuse": [0]}, BEE: {"ask_again": ask_again}})
    assert table.delays == ({"A1": 0, "B1": 10, "C1": 0} if ask_again else {"A1": 0, "B1": 0, "C1": 10})
    assert [deal.others for deal in table.sheets[BEE].deals] == [["Cee"]] * ask_again


def test_news_that_is_refused_and_limits_that_leave_no_slot():
    day = four_legs()
    long = day.capacities[0].model_copy(update={"end": day.capacities[0].end + timedelta(days=2)})
    table = Table(day.replace(capacities=[long]))
    table.step({"atfm": {"limits": {"0": 0}}}, minutes=60)
    assert "The new limits were dropped: A1 gets no slot at HUB" in " ".join(table.sheets["atfm"].notices)
    with pytest.raises(InputError, match="T1 has left"):
        table.step(late={"leg": "T1", "minutes": 5})
    table.step({"atfm": {"limits": {"0": 3}}})
    assert "ATFM has changed the limit of HUB arrivals" in table.sheets["airport:HUB"].notices[0]


@pytest.mark.parametrize("date", ["", "2026-03-02T"])
def test_a_cut_is_given_on_the_clocks_that_the_pages_show(date):
    """The files are in UTC, and the clocks at HUB are an hour ahead."""
    table = Table(four_legs().replace(timezone="Europe/Paris"))
    table.step(cut={"place": "HUB", "start": f"{date}12:00", "end": f"{date}12:30", "share": 0})
    assert sorted(table.delays[leg] for leg in ("A1", "B1")) == [30, 40]


def test_a_cut_changes_no_flight_that_is_in_the_air_in_any_baseline():
    table = Table(four_legs())
    table.step(minutes=240)
    table.step(cut={"place": "HUB", "start": "11:00", "end": "12:00", "share": 0}, end=True)
    assert table.costs["The people"] == table.costs["A central planner"] == 830 + 110
    assert table.costs["No coordination"] == table.costs["Each operator for itself"] == 3620 + 1070


def test_the_scenarios_own_news_comes_at_its_time_in_every_course():
    day = four_legs()
    table = Table(day.replace(delays=[day.delays[0].model_copy(update={"known_at": day.legs[0].departure})]))
    assert table.sheets[RAIL].deals == []
    table.step(minutes=30)
    table.step(end=True)
    assert table.costs["The people"] == table.costs["The agents alone"] == table.costs["A central planner"] == 940
    assert table.costs["No coordination"] == 3620 + 1070


def test_a_workshop_of_format_1_goes_on_from_its_open_deals():
    """The host had made B1 late, and Air had a hold on offer."""
    stored = json.loads(Path(__file__).with_name("workshop_of_format_1.json").read_text(encoding="utf-8"))
    sheets = {seat: Sheet.model_validate(sheet) for seat, sheet in stored["sheets"].items()}
    table = Table(four_legs(), json.dumps(stored["state"]), sheets)
    table.step({RAIL: {"worth": {"T1 → F1": 4000}}}, end=True)
    assert table.delays == {"T1": 10, "F1": 10, "A1": 0, "B1": 30}
    (deal,), standing = stored["state"]["deals"], table.sheets[RAIL].standing
    assert (standing.payments, standing.gain) == (paid := deal["payments"]["Rail"], pytest.approx(4000 + paid))
    assert table.costs["No coordination"] - table.costs["The people"] == 3620 - 830
    assert table.costs["The people"] == table.costs["A central planner"]


@pytest.mark.parametrize("seed", [1, pytest.param(3, marks=pytest.mark.long)])
def test_each_deal_can_stand_alone_leaves_nobody_worse_off_and_a_refuser_keeps_what_it_had(seed):
    scenario = holdover.demo_scenario(seed).replace(sections=[], platforms=[])
    table, day = Table(scenario), day_of(scenario)
    start, state, total = table.game.world.plan, table.game.state, 0
    before = price(day, start).by_operator
    assert state.deals
    for deal in state.deals:
        plan = with_legs(start, deal.legs, state.proposal)
        assert not [*violations(day, plan)]
        assert sum(row.payment for row in deal.rows.values()) == pytest.approx(0, abs=1e-6)
        for seat, row in deal.rows.items():
            saved = before[name := seat.partition(":")[2]] - price(day, plan).by_operator[name]
            assert sum(each.saving for each in (*row.moves, *row.links)) == pytest.approx(saved, abs=0.1)
            assert saved + row.payment >= -0.03
            total += saved
    assert total == pytest.approx(price(day, start).cost - price(day, state.proposal).cost, abs=1)

    refuser = next(iter(state.deals[0].rows))
    name = refuser.partition(":")[2]
    table.step({refuser: {"refuse": [deal.id for deal in table.sheets[refuser].deals]}}, end=True)
    assert not table.game.world.plan.differs(start)[day.timetable.operator == name].any()
    assert table.sheets[refuser].standing.payments == 0 <= table.sheets[refuser].standing.gain_over_alone
    assert not [*violations(day, table.game.state.courses[PEOPLE].plan)]


def test_news_of_a_train_takes_nothing_from_the_airlines_that_have_dealt():
    """Boreal is paid for keeping a hold that it had made for itself, and that it would now like to drop."""
    table = Table(holdover.demo_scenario().replace(sections=[], platforms=[]))
    table.step()
    before = table.delays
    table.step(late={"leg": "T100-1", "minutes": 30})
    assert {leg for leg, delay in table.delays.items() if delay != before[leg]} == {"T100-1", "T100-2", "T100-3"}


def test_no_delays_within_the_bounds_lose_a_sheltered_connection():
    day, rng = day_of(holdover.demo_scenario()), np.random.default_rng(0)
    chosen = day.connections.payer == "Rail-1"
    bounded, kept = without_connections(day, chosen), chosen & ~day.connections.missed(day.status_quo)

    def losses(within):
        delays = (np.where(rng.random(len(day.ready)) < 0.5, within.ready, within.latest) for _ in range(50))
        return sum(day.connections.missed(day.status_quo.retimed(each))[kept].sum() for each in delays)

    assert losses(bounded) == 0 < losses(day)
