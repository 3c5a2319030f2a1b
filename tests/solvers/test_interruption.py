"""Ctrl-C and failure in the solvers."""

import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import psutil
import pytest
from scipy import sparse

from holdover.local_solvers import linear
from holdover.local_solvers.stopping import Budget

# Each of these would take minutes.
SCRIPT = """
import numpy as np, sys, time
from scipy import sparse
from pathlib import Path
from holdover.local_solvers.background import in_background
from holdover.local_solvers.stopping import Budget
from holdover.local_solvers.linear import Program
from holdover.local_solvers.sequencing.exact import exact
from holdover.local_solvers.sequencing.formats.airland import read_airland
from holdover.local_solvers.sequencing.graph import Graph
from holdover.local_solvers.sequencing.search import Budget, Search

rng, n = np.random.default_rng(0), 6000
rows = sparse.csr_array((rng.random(30 * n), (np.arange(30 * n) % n, rng.integers(n, size=30 * n))))
program = Program(-rng.random(n), rows, np.ones(n), np.ones(n, bool))
aircraft = [[0, 0, 300 + k, 2000, 1 + k % 3, 1 + k % 7, *rng.integers(8, 16, 40)] for k in range(40)]
Path("landings.txt").write_text(" ".join(map(str, sum(aircraft, [40, 0]))))
landings = Graph(read_airland(Path("landings.txt"), 1))

def stubborn_agent():
    while True:
        program.relax(Budget())

try:
    print(flush=True)
    {call}
except KeyboardInterrupt:
    used = time.process_time()
    print(flush=True)
    time.sleep(0.5)
    sys.exit(7 if time.process_time() - used < 0.25 else "a solver is still running")
"""


@pytest.mark.parametrize(
    "call",
    [
        "program.relax(Budget())",
        "program.solve(Budget())",
        "while True: program.estimate(np.zeros(n), np.zeros(n), 10**7)",
        "in_background(stubborn_agent).result(600)",
        "exact(Search(landings, Budget()))",
    ],
    ids=["HiGHS", "SCIP", "PDLP", "agent", "CP-SAT"],
)
def test_ctrl_c_ends_a_solver_and_python_exits_in_silence(call, tmp_path):
    command = [sys.executable, "-c", SCRIPT.format(call=call)]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            process.stdout.readline()
            time.sleep(2)
            children, began = psutil.Process(process.pid).children(), time.monotonic()
            process.send_signal(signal.SIGINT)
            process.stdout.readline()
            assert time.monotonic() - began < 3
            assert (process.communicate(timeout=6)[1], process.returncode) == ("", 7)
            assert not any(child.is_running() for child in children)
        finally:
            process.kill()


PAIR = linear.Program(np.array([-1.0, -2.0]), sparse.csr_array(np.ones((1, 2))), np.ones(1), np.ones(2, bool))


@pytest.fixture(params=["thread", "child"])
def either_place(request, monkeypatch):
    monkeypatch.setattr(linear, "_LARGE", 0 if request.param == "child" else 99)


@pytest.mark.usefixtures("either_place")
def test_a_solver_that_fails_finds_nothing_and_says_why(caplog):
    broken = replace(PAIR, cost=np.array([np.nan, 1e25]))
    assert broken.relax(Budget()) is broken.solve(Budget()) is None
    assert ["extremely large" in message for message in caplog.messages] == [True, True]
    assert PAIR.estimate(np.zeros(2), np.zeros(1), 500)[0] == pytest.approx([0, 1], abs=1e-3)


@pytest.mark.usefixtures("either_place")
@pytest.mark.parametrize("effort", [Budget(seed=-1), Budget(seed=2**40), Budget(seconds=1e30), Budget(seconds=np.inf)])
def test_any_seed_and_time_limit_serve(effort):
    assert PAIR.relax(effort).cost == PAIR.solve(effort).cost == -2
