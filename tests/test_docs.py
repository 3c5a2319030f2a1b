"""The manual's links lead somewhere, and its examples work. Each page starts with the tutorial's folder `day`."""

import re
import shlex
import shutil

import pytest
from manual import PAGES, ROOT, blocks, play, prepare, steps

from holdover.cli.main import parser


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text()):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_commands_that_serve_or_need_the_readers_files_are_well_formed():
    lines = [line for page in PAGES for block in blocks(page, "sh") for line in block.splitlines()]
    commands = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("holdover ")]
    assert len(commands) > 10
    assert all(parser().parse_args(command).handler for command in commands)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if steps(page) and page.name != "api.md"], ids=lambda page: page.name
)
def test_the_examples_run_and_print_what_the_page_shows(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if page.name == "tutorial.md":
        shutil.copytree(ROOT / "examples", "examples")
    else:
        prepare(cli)
    play(page, cli)
