import re
from pathlib import Path

import pytest

import holdover

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_within_the_manual_leads_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text()):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks("running.md", "python"):
        exec(block, names)
    assert (tmp_path / "out/my-run/report.html").exists()
    assert names["model"].bound <= names["model"].datacollector.model_vars["cost"][-1]
    assert any(names["model"].payments.values())


def test_the_example_study_runs(tmp_path):
    holdover.save(holdover.demo_scenario().replace(sections=(), platforms=()), tmp_path / "my-day")
    (tmp_path / "study.toml").write_text(blocks("sweeps.md", "toml")[0].replace("draws = 20", "draws = 1"))
    runs = holdover.sweep(tmp_path / "study.toml", tmp_path / "out", executor="local").runs
    assert runs["status"].tolist() == ["done"] * 16
