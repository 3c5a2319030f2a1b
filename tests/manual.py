"""Plays the examples of a page of the manual, in the working folder."""

import io
import re
import shlex
import shutil
from contextlib import redirect_stdout
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def commands(page):
    """Each with the lines that it is shown to print."""
    pattern = r"^\$ holdover (.*)\n((?:[^$].*\n)*)"
    return [found for block in blocks(page, "console") for found in re.findall(pattern, block, re.MULTILINE)]


def programs(page):
    """Each block of Python, with the block of text that directly follows it as its output."""
    pattern = r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?"
    return re.findall(pattern, page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def steps(page):
    return len(commands(page)) + len(blocks(page, "python"))


def prepare(cli):
    shutil.copytree(ROOT / "examples", "examples")
    for command, _ in commands(ROOT / "docs/tutorial.md"):
        if command.startswith(("import", "demand", "disrupt")):
            assert cli(*shlex.split(command))[0] == 0


def play(page, cli):
    for block in blocks(page, "toml"):
        if named := re.match(r"# (\w+\.toml)\n", block):
            Path(named[1]).write_text(block)
    for command, shown in commands(page):
        status, out, error = cli(*shlex.split(command, comments=True))
        assert status == 0, (command, error)
        for line in shown.splitlines():
            assert line in out, command
    names = {}
    for block, shown in programs(page):
        with redirect_stdout(io.StringIO()) as printed:
            exec(block, names)
        for line in shown.splitlines():
            assert line in printed.getvalue(), block
    return names
