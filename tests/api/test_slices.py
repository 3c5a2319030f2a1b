"""A slice has all that its agent needs, and nothing private of anybody else."""

import pytest
from enumeration import restricted_scenario
from small import random_scenario

import holdover
from holdover.scenarios.folder import TABLES
from holdover.scenarios.generators.evler_day import evler_day
from holdover.scenarios.generators.infrastructure import add_terminal_areas, add_track
from holdover.scenarios.generators.santos_day import santos_day
from holdover.scenarios.slice_folder import load_slice
from holdover.scenarios.splitting import Splitter

DAYS = {
    "demo": holdover.demo_scenario,
    "track and runways": lambda: add_terminal_areas(add_track(holdover.demo_scenario())),
    "turnarounds": evler_day,
    "cabins and runways": santos_day,
    **{f"random {seed}": lambda seed=seed: random_scenario(seed) for seed in range(4)},
    **{f"restricted {seed}": lambda seed=seed: restricted_scenario(seed) for seed in range(12)},
}


@pytest.mark.parametrize("name", DAYS)
def test_every_agent_comes_out_of_its_slice_as_from_the_whole(name, caplog):
    splitter = Splitter(DAYS[name]())
    for seat in splitter.parties():
        assert splitter.slice(seat).manifest.seat == seat
        assert splitter.host([seat]).manifest.outside == [seat]
    assert caplog.messages == []


def test_a_slice_that_falls_short_is_told_of(day, caplog, monkeypatch):
    monkeypatch.setattr("holdover.scenarios.splitting._FILED", ())
    Splitter(day).host(["operator:Rail"])
    assert "host.ready differs" in caplog.text


def test_costs_bookings_and_rotations_stay_with_their_operator(cli, tmp_path):
    whole = holdover.demo_scenario()
    holdover.save(whole, tmp_path / "day")
    seats = ["--role=operator:Aurora", "--seat=operator:Boreal", "--seat=airport:HUB"]
    assert cli("split", tmp_path / "day", "--out", tmp_path, *seats)[0] == 0
    secret = {leg.leg for leg in whole.legs if leg.operator == "Aurora"}
    for folder in ("host", "operator-Boreal", "airport-HUB"):
        part = load_slice(tmp_path / folder).scenario
        shown = {(leg.cost_per_minute, leg.seats, leg.vehicle) for leg in part.legs if leg.leg in secret}
        assert shown == {(0, None, None)}
        assert not [row for row in part.itineraries if secret.issuperset(row.legs)]
        rows = (row for table in TABLES.keys() - {"legs", "bays"} for row in getattr(part, table) or ())
        assert not [row for row in rows if getattr(row, "operator", None) == "Aurora"]
    mine = load_slice(tmp_path / "operator-Aurora").scenario
    assert [leg for leg in mine.legs if leg.leg in secret] == [leg for leg in whole.legs if leg.leg in secret]
    assert not mine.capacities


def test_an_unknown_seat_is_a_clear_error(day, cli, tmp_path):
    holdover.save(day, tmp_path / "day")
    status, _, error = cli("split", tmp_path / "day", "--out", tmp_path / "slices", "--seat", "Air")
    assert (status, "Did you mean 'operator:Air'?" in error) == (2, True)
