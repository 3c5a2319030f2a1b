"""A hook of MkDocs. It puts what the code says in place of each `<!-- generated: NAME -->` in a page."""

import argparse
import re
import tomllib
from collections.abc import Iterator
from importlib.metadata import metadata
from pathlib import Path
from unittest.mock import MagicMock, patch

import holdover
from holdover.api.app import create_app
from holdover.api.limits import Limits
from holdover.cli.main import parser
from holdover.experiments.studies._markdown import table
from holdover.planning.options import Options

ROOT = Path(__file__).parents[2]


def commands() -> Iterator[str]:
    def described(each: argparse.ArgumentParser, summary: str) -> Iterator[str]:
        groups = [action for action in each._actions if isinstance(action, argparse._SubParsersAction)]
        if not groups:
            yield f"## {each.prog}\n\n{summary[:1].upper()}{summary[1:]}.\n\n```text\n{each.format_help()}```"
        for group in groups:
            for choice in group._choices_actions:
                yield from described(group.choices[choice.dest], choice.help or "")

    with patch.dict("os.environ", COLUMNS="100"):
        yield from described(parser(), "")


def options() -> Iterator[str]:
    rows = ([f"`{name}`", f"`{field.default!r}`", field.description] for name, field in Options.model_fields.items())
    yield table(["Keyword", "Default", "Meaning"], rows)


def names() -> Iterator[str]:
    for name in sorted(holdover.__all__, key=lambda name: (name[0].isupper(), name)):
        yield f"::: holdover.{name}"


def routes() -> Iterator[str]:
    paths = create_app(MagicMock(limits=Limits()), "").openapi()["paths"]
    rows = (
        [
            f"`{verb.upper()} {path}`",
            f"{route['summary'].capitalize()}. {' '.join(route.get('description', '').split())}",
        ]
        for path, verbs in paths.items()
        for verb, route in verbs.items()
    )
    yield table(["Route", "Does"], rows)


def dependencies() -> Iterator[str]:
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    yield table(["Package", "Licence"], ([name := re.split(r"[\[<>=]", each)[0], _licence(name)] for each in declared))


def _licence(name: str) -> str:
    facts = metadata(name)
    classified = [each.split(" :: ")[-1] for each in facts.get_all("Classifier", []) if each.startswith("License ::")]
    return facts["License-Expression"] or ", ".join(classified) or facts["License"].strip().splitlines()[0]


_PARTS = {part.__name__: part for part in (commands, options, names, routes, dependencies)}


def on_page_markdown(markdown: str, **_: object) -> str:
    return re.sub(r"^<!-- generated: (\w+) -->$", lambda found: "\n\n".join(_PARTS[found[1]]()), markdown, flags=re.M)
