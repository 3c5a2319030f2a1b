"""Signals, full disks and narrow encodings end a command with a clear message, and leave nothing behind."""

import errno
import io
import signal
import subprocess
import sys
from types import SimpleNamespace

import pytest

import holdover
from holdover.cli.main import main, parser
from holdover.coordination import cluster
from holdover.io.atomic import staged


def run(script, *arguments):
    start = "import os, signal, sys; from holdover.cli.main import main\n"
    return subprocess.run([sys.executable, "-c", start + script, *arguments], capture_output=True, text=True)


def test_ctrl_c_while_the_commands_load_gives_no_traceback():
    done = run(
        "assert not {'argparse', 'pydantic', 'numpy'} & {*sys.modules}\n"
        "sys.addaudithook(lambda event, what: event == 'import' and what[0] == 'argparse' and signal.raise_signal(2))\n"
        "main(['--help'])"
    )
    assert (done.returncode, done.stderr.strip()) == (130, "Interrupted. Nothing was left half written.")


def test_sigterm_leaves_no_scratch_folder(tmp_path):
    (tmp_path / "mine.txt").touch()
    done = run(
        "sys.addaudithook(lambda event, it: event == 'open' and 'new/legs' in str(it[0]) and signal.raise_signal(15))\n"
        "main(['generate', '--flights', '20', '--trains', '0', '--out', sys.argv[1]])",
        tmp_path,
    )
    assert (done.returncode, "Traceback" in done.stderr) == (-signal.SIGTERM, False)
    assert [path.name for path in tmp_path.iterdir()] == ["mine.txt"]


def test_a_failed_write_names_the_path_that_was_asked_for(tmp_path):
    with pytest.raises(OSError) as full, staged(tmp_path):
        raise OSError(errno.ENOSPC, "No space left on device")
    with pytest.raises(OSError) as missing, staged(tmp_path) as folder:
        (folder / "alone" / "plan.csv").write_text("")
    assert (full.value.filename, missing.value.filename) == (str(tmp_path), str(tmp_path / "alone" / "plan.csv"))


def test_any_text_can_be_printed_in_windows_1252(monkeypatch):
    monkeypatch.setattr(sys, "stdout", out := io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    with pytest.raises(SystemExit):
        main(["--help"])
    print("−5 € Košice → Žiar Łódź")
    assert out.buffer.getvalue().decode("cp1252").endswith("-5 € Košice -> Žiar \\u0141ódz\n")


def test_the_help_lists_every_command_under_a_task():
    text = parser().format_help()
    assert "Other commands" not in text
    assert text.index("Make a scenario:") < text.index("\n    import ") < text.index("Run experiments:")


def test_a_ray_without_its_private_names_is_refused_before_it_listens(monkeypatch):
    ray = SimpleNamespace(__version__="2.99", is_initialized=lambda: False, shutdown=lambda: None)
    monkeypatch.setitem(sys.modules, "ray", ray)
    monkeypatch.setattr(cluster, "import_module", lambda _: SimpleNamespace())
    with pytest.raises(holdover.InputError, match=r"Ray 2\.99 cannot be kept to"), cluster.ray_session():
        pass
