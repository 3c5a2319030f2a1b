"""One name means one thing in the source."""

import ast
from collections import Counter
from pathlib import Path

SOURCES = sorted((Path(__file__).parents[1] / "holdover").rglob("*.py"))


def test_no_two_classes_share_a_name():
    nodes = (node for path in SOURCES for node in ast.parse(path.read_text(encoding="utf-8")).body)
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef) and not node.name.startswith("_"))
    # Both classes named Link are released. The message Proposal carries a mechanism's Proposal to a party.
    assert {name: count for name, count in names.items() if count > 1} == {"Link": 2, "Proposal": 2}
