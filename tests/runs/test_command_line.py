import json
import signal
import subprocess
import sys

import pytest
from shared import needs_shared, referee
from small import late_train, leg, scenario

import holdover
from holdover.planning import methods


def contents(folder):
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def day(tmp_path):
    holdover.save(late_train(10), tmp_path / "day")
    return tmp_path / "day"


@needs_shared
def test_the_demo_shows_rounds_the_comparison_and_deals_and_the_referee_agrees(cli, tmp_path):
    status, printed, progress = cli("demo", "--out", tmp_path)
    assert status == 0
    assert "negotiated: round 1" in progress
    assert all(words in printed for words in ("Share captured", "Stranded", "Who pays whom", " waits ", "its slot"))
    entry = json.loads((tmp_path / "summary.json").read_text())["methods"]["negotiated"]
    assert referee(tmp_path / "scenario", tmp_path / "negotiated/plan.csv")["cost"] == pytest.approx(entry["cost"])


def test_the_command_line_and_python_write_the_same_files(cli, day, tmp_path):
    cli("run", day, "--out", tmp_path / "cli")
    holdover.run(holdover.load(day)).save(tmp_path / "python")
    for name in ("negotiated/plan.csv", "negotiated/payments.csv", "negotiated/deals.csv", "central/plan.csv"):
        assert (tmp_path / "cli" / name).read_text() == (tmp_path / "python" / name).read_text()
    assert cli("check", day, tmp_path / "cli/negotiated/plan.csv")[0] == 0


def test_the_transcript_has_every_kind_of_message(cli, day, tmp_path):
    cli("run", day, "--out", tmp_path / "out", "--transcript")
    lines = [json.loads(line) for line in (tmp_path / "out/negotiated/transcript.jsonl").read_text().splitlines()]
    kinds = {line["message"]["kind"] for line in lines}
    assert kinds >= {"declaration", "board", "prices", "call", "offers", "package", "verdict", "settlement"}
    assert {line["message"]["version"] for line in lines} == {1}


def test_a_new_run_replaces_the_old_results_and_leaves_other_files(cli, day, tmp_path):
    out = tmp_path / "out"
    cli("run", day, "--out", out)
    (out / "notes.txt").write_text("mine")
    cli("run", day, "--out", out, "--method", "central")
    assert list(json.loads((out / "summary.json").read_text())["methods"]) == ["central"]
    assert not (out / "negotiated").exists()
    assert (out / "notes.txt").read_text() == "mine"


def test_a_failed_run_leaves_earlier_results_as_they_were(cli, day, tmp_path, monkeypatch):
    out = tmp_path / "out"
    cli("run", day, "--out", out)
    before = contents(out)

    def disk_full(*_):
        raise OSError(28, "No space left on device", "plan.csv")

    monkeypatch.setitem(methods.METHODS, "central", methods.Method(disk_full))
    assert cli("run", day, "--out", out, "--transcript")[0] == 2
    (day / "delays.csv").write_text("leg,delay\nT9,10\n")
    status, _, error = cli("run", day, "--out", out)
    assert status == 2
    assert "delays.csv line 2, leg" in error
    assert contents(out) == before


def stopped_in_central(day, out, *flags):
    stuck = (
        "import sys, time; from holdover.cli.main import main; from holdover.planning.methods import *;"
        "METHODS['central'] = Method(lambda *_: (print('stuck', flush=True), time.sleep(600)));"
        "main(sys.argv[1:])"
    )
    command = [sys.executable, "-c", stuck, "run", day, "--out", out, *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline() == "stuck\n"
        process.send_signal(signal.SIGINT)
        error = process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert "Traceback" not in error
    return error


def test_ctrl_c_stops_a_run_cleanly(day, tmp_path):
    stopped_in_central(day, tmp_path / "out", "--method", "status-quo", "--method", "central")
    assert not (tmp_path / "out").exists()


def test_a_stopped_run_keeps_the_methods_that_it_had_finished_and_replaces_no_earlier_results(day, tmp_path):
    out, flags = tmp_path / "out", ["--method", "alone", "--method", "central"]
    assert "Unfinished: central" in stopped_in_central(day, out, *flags)
    assert list(json.loads((out / "summary.json").read_text())["methods"]) == ["alone"]
    first = (out / "summary.json").read_bytes()
    stopped_in_central(day, out, "--method", "status-quo", *flags)
    assert (out / "summary.json").read_bytes() == first
    assert (out / "stopped/alone/plan.csv").is_file()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--method", "best"], "invalid choice"),
        (["--time-limit", "nan"], "should be a finite number"),
        (["--seed", "-1"], "not a whole number"),
        (["--executor", "local", "--ray-address", "127.0.0.1:1"], "no use for it"),
    ],
)
def test_bad_usage_exits_with_2(cli, day, tmp_path, arguments, cause):
    status, _, error = cli("run", day, "--out", tmp_path / "out", *arguments)
    assert status == 2
    assert cause in error


def test_an_output_path_that_is_a_file_is_refused_before_the_work(cli, day):
    status, _, error = cli("run", day, "--out", day / "legs.csv")
    assert status == 2
    assert "is a file" in error
    assert "round" not in error


def test_names_are_not_read_as_terminal_markup(cli, tmp_path):
    holdover.save(scenario([leg("F1", "[/bold]:smile:", "X", "Y", "10:00", "11:00")]), tmp_path / "day")
    assert "[/bold]:smile:" in cli("run", tmp_path / "day", "--out", tmp_path / "out")[1]


def test_help_and_check_load_no_solver(day):
    script = (
        "import sys; from holdover.cli.main import main; main(['check', sys.argv[1]]);"
        "print(sorted({'ortools', 'mesa', 'ray', 'pandas', 'scipy', 'fastapi'} & sys.modules.keys()))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, day], text=True).endswith("[]\n")
