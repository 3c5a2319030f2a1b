"""One name means one thing in the source, and every public name is documented."""

import ast
import inspect
import re
from collections import Counter
from pathlib import Path

import holdover
from holdover import testing
from holdover.api import client
from holdover.api.joining import built_in_agent
from holdover.experiments.sweeps.sweeping import Sweep
from holdover.scenarios import generators, importers

SOURCES = sorted((Path(__file__).parents[1] / "holdover").rglob("*.py"))


def test_no_two_classes_share_a_name():
    nodes = (node for path in SOURCES for node in ast.parse(path.read_text(encoding="utf-8")).body)
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef) and not node.name.startswith("_"))
    # Both classes named Link are released. The message Proposal carries a mechanism's Proposal to a party.
    assert {name: count for name, count in names.items() if count > 1} == {"Link": 2, "Proposal": 2}


def public_definitions():
    """Yields each function, class and method of the reference, with its name."""
    modules = holdover, testing, generators, importers, client
    found = {name: getattr(module, name) for module in modules for name in module.__all__}
    for name, each in (found | {"Sweep": Sweep, "built_in_agent": built_in_agent}).items():
        yield name, each
        for member, value in vars(each).items() if inspect.isclass(each) else ():
            value = getattr(value, "fget", None) or getattr(value, "func", None) or getattr(value, "__func__", value)
            if inspect.isfunction(value) and not member.startswith(("_", "model_")):
                yield f"{name}.{member}", value


def test_every_public_name_has_a_docstring_that_mentions_its_arguments():
    lacking = {}
    for name, each in public_definitions():
        text = each.__doc__ or ""
        arguments = inspect.signature(each).parameters.values() if inspect.isfunction(each) else ()
        wanted = [one.name for one in arguments if one.kind == one.POSITIONAL_OR_KEYWORD]
        missing = [word for word in wanted if word not in ("self", "cls") and not re.search(rf"\b{word}\b", text)]
        if missing or not text or text.count("Keyword Args:") > 1:
            lacking[name] = missing
    assert lacking == {}
