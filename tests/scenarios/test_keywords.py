"""The importers and generators document the keywords that they take, and their commands state the same defaults."""

import re

import pytest

from holdover.scenarios import generators, importers
from holdover.scenarios.generators.fleets import add_fleets

FUNCTIONS = {
    **{f"import {name}": getattr(importers, f"import_{name}") for name in ("flights", "gtfs", "ssim", "roadef")},
    "import bookings": importers.import_bookings,
    "costs": generators.add_costs,
    "crews": generators.add_crews,
    "demand": generators.add_demand,
    "disrupt": generators.disrupt,
    "fleets": add_fleets,
    "generate": generators.generate,
    "track": generators.add_line,
}


@pytest.mark.parametrize("command", FUNCTIONS)
def test_each_keyword_is_described_and_its_flag_states_the_same_default(cli, command):
    listed = FUNCTIONS[command].__doc__.partition("Keyword Args:")[2].partition("Returns:")[0]
    described = dict(re.findall(r"^    (\w+): (.*)", listed, re.MULTILINE))
    assert described and not [name for name, text in described.items() if text.startswith("None")]
    for flag in re.split(r"\n  (?=--)", cli(*command.split(), "--help")[1])[1:]:
        if number := re.search(r"default:\s+(\d[\d,.]*\d|\d)", flag):
            name = flag.split()[0].removeprefix("--").replace("-", "_")
            assert described[name].endswith(f"The default is {number[1].replace(',', '')}."), flag
