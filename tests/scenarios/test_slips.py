"""Slips in a scenario's tables that would change a result in silence."""

import pytest

import holdover

LEGS = """leg,operator,mode,vehicle,origin,destination,departure,arrival,cost_per_minute
A1,A,air,N1,HUB,OUT,2026-03-02T07:00Z,2026-03-02T08:00Z,40
A2,A,air,N1,OUT,HUB,2026-03-02T08:45Z,2026-03-02T09:45Z,40
"""
COSTS = [
    ("cancellations", "leg,cost\nA1,{}", "cost"),
    ("crews", "crew,legs,duty_end,overrun_cost\nC,A1 A2,2026-03-02T10:00Z,{}", "overrun_cost"),
    ("resources", "operator,place,resource,kind,cost\nA,HUB,spare,standby,{}", "cost"),
]


@pytest.fixture
def load(tmp_path, caplog):
    """Loads a day with these tables, and gives its warnings."""

    def call(**tables):
        for name, text in ({"legs": LEGS, "aircraft": "operator,vehicle,fleet\nA,N1,F"} | tables).items():
            (tmp_path / f"{name}.csv").write_text(text)
        caplog.clear()
        holdover.load(tmp_path)
        return caplog.text

    return call


@pytest.mark.parametrize(("table", "text", "column"), COSTS)
def test_nothing_is_free_because_its_cost_cannot_be_read(load, table, text, column):
    for cell in ("#N/A", "NaN", "n/a", "-"):
        with pytest.raises(holdover.InputError, match=f"{table}.csv line 2, {column}: '{cell}' is not a number"):
            load(**{table: text.format(cell)})
    for heading in ("cost_in_eur", "Kosten", column[:-1]):
        with pytest.raises(holdover.InputError, match=f"{table}.csv line 1, {column}: this column is missing"):
            load(**{table: text.format(500).replace(column, heading)})
    for blank in (text.format(""), text.replace(f",{column}", "").replace(",{}", "")):
        assert f"{table}.csv line 2, {column}: no cost is given" in load(**{table: blank})
    assert not load(**{table: text.format(0)})


def test_a_cost_that_decides_nothing_may_be_blank(load):
    assert not load(cancellations="leg,cost,cancelled\nA1,NA,true\nA2,,true", crews="crew,legs,overrun_cost\nC,A1,NA")


@pytest.mark.parametrize(
    ("tables", "warning"),
    [
        ({"legs": LEGS.replace("Z,40\nA2", "Z,#N/A\nA2")}, "legs.csv line 2, cost_per_minute: '#N/A' is not a number"),
        ({"aircraft": "operator,vehicle,fleet,swap cost in euros, 2019\nA,N1,F,9"}, "Did you mean 'swap_cost'"),
        ({"passenger_costs": "cabin,delay,hard\nY,60,10\nTotal,60,10"}, "line 3, cabin: 'Total' is read as a cabin"),
        ({"passenger_costs": "cabin,delay,hard\nY,60,10\nY,90,20\nRazem,150,30"}, "If this row is a total"),
        ({"legs": LEGS.replace("N1,OUT", "N1,Out"), "aircraft": "operator,vehicle,fleet"}, "'OUT' and 'Out' differ"),
        ({"aircraft": "operator,vehicle,fleet,place\nA,N1,Jet,\nA,N2,JET,HUB"}, "line 3, fleet: 'JET' and 'Jet'"),
        ({"places": "place,latitude\nHUB,50\nHUB,40"}, "line 3, place: 'HUB' stands on line 2 too"),
        (
            {"sections": "manager,origin,destination,minutes\nNet,P,Q,10\nNET,Q,R,10"},
            "line 3, manager: 'NET' and 'Net' differ only in case",
        ),
    ],
)
def test_a_likely_slip_gets_a_warning(load, tables, warning):
    assert warning in load(**tables)
