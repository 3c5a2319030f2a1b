import ast
import re
import sys
import tomllib
from importlib.metadata import distribution
from pathlib import Path

ROOT = Path(__file__).parents[1]


def imported():
    for path in (ROOT / "holdover").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module


def test_every_third_party_import_is_declared():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    names = {re.match(r"[\w.-]+", each)[0] for each in declared} | {"solara-ui"}  # solara's own files are in that one
    # By file, since several distributions share the name `google`.
    files = {file.as_posix() for name in names for file in distribution(name).files}
    provided = {".".join(Path(file.removesuffix(".py")).parts[:depth]) for file in files for depth in (1, 2)}
    needed = {".".join(module.split(".")[: 2 if module.startswith("google.") else 1]) for module in imported()}
    assert {"numpy", "google.protobuf"} <= needed
    assert needed - provided - sys.stdlib_module_names == {"holdover"}
