"""The loops for large problems, against brute force and the rules."""

import json
import os
import random
import subprocess
import sys
from types import SimpleNamespace

import pytest
from sequencing.cases import brute_force, step

from holdover.local_solvers.sequencing.graph import Graph
from holdover.local_solvers.sequencing.kernel import loops, machine
from holdover.local_solvers.sequencing.lanes.dispatcher import Dispatcher
from holdover.local_solvers.sequencing.lanes.state import suits
from holdover.local_solvers.sequencing.problem import Due, Objective, Operation, SequencingJob, SequencingProblem, Use
from holdover.local_solvers.sequencing.rules import breaches
from holdover.local_solvers.sequencing.search import Search
from holdover.local_solvers.sequencing.solving import solve
from holdover.local_solvers.stopping import Budget


def single_track(seed, trains, stations, *, overlapping=False):
    """Trains both ways, which can pass at stations only. With `overlapping` they also hold the block behind them."""
    rng, jobs, dues = random.Random(seed), [], []
    for number in range(trains):
        start, headway, stages = rng.randrange(6 * trains), rng.choice((0, 0, 2)), []
        for place in range(2 * stations + 1)[:: rng.choice((1, -1))]:
            stages.append(
                [step(f"{place}{side}", rng.choice((0, 2, 5)), None, headway) for side in "ab"[: 1 + place % 2]]
            )
            if overlapping and not place % 2:
                stages.append([Operation(uses=(Use(f"{place}a", 3), Use(f"points {place // 4}", headway)), least=1)])
        jobs.append(SequencingJob.in_stages(f"train {number}", [[Operation(earliest=start)], *stages, [Operation()]]))
        dues.append(Due(number, len(jobs[-1].operations) - 1, start + 3 * stations, rng.randint(1, 3), 0, seed % 3))
    return SequencingProblem(tuple(jobs), Objective(tuple(dues)))


def annealed(problem, work, compiled=False):
    search = Search(Graph(problem), Budget(work=work))
    assert suits(search.graph)
    dispatcher = Dispatcher(search.graph, search.budget)
    dispatcher._loops.expect(compiled)
    search.offer(first := dispatcher.first_schedule())
    dispatcher.improve(search)
    assert not [*breaches(problem, first), *breaches(problem, search.schedule)]
    assert dispatcher.floor <= search.cost
    return search


def test_annealing_finds_the_optimum_of_small_problems():
    problems = [single_track(seed, 3, 1) for seed in range(8)]
    assert [annealed(each, 0.002, True).cost for each in problems] == [brute_force(each) for each in problems]


@pytest.mark.parametrize("overlapping", [False, True])
def test_no_schedule_has_a_deadlock_or_two_trains_that_swap_places_in_no_time(overlapping):
    for seed in range(15):
        problem = single_track(seed, 12, 5, overlapping=overlapping)
        assert annealed(problem, 0.01, True).cost < annealed(problem, 1e-9, True).cost


def test_the_compiled_loops_do_exactly_what_the_plain_ones_do(monkeypatch):
    problem = single_track(0, 6, 3, overlapping=True)
    compiled = annealed(problem, 0.001, True)
    monkeypatch.setattr(loops, "_compilers", {})
    plain = annealed(problem, 0.001)
    assert not any(each.code for each in loops._compilers.values())
    assert (plain.schedule, plain.budget.spent) == (compiled.schedule, compiled.budget.spent)


def test_compiling_is_announced_and_is_outside_the_time_limit(monkeypatch, caplog):
    clock = [0.0]

    def load(perform, *, compile):
        clock[0] += 500 * compile

    monkeypatch.setattr(machine, "load", load)
    monkeypatch.setattr(loops, "_compilers", {})
    monkeypatch.setattr(loops, "time", SimpleNamespace(monotonic=lambda: clock[0]))
    monkeypatch.setattr(loops.subprocess, "Popen", lambda *_, **__: SimpleNamespace(poll=lambda: None))
    budget = Budget(60)
    began = budget.began
    solve(single_track(1, 10, 5), "first-come", budget)
    assert budget.began == began + 500
    assert "outside the time limit" in caplog.text


def test_a_first_run_answers_without_the_compiler(tmp_path):
    problem = single_track(1, 200, 5)
    trains = [
        [
            {"start_lb": each.earliest, "min_duration": each.least, "successors": each.successors}
            | {"resources": [{"resource": use.resource} for use in each.uses]}
            for each in job.operations
        ]
        for job in problem.jobs
    ]
    late = [
        {"type": "op_delay", "train": due.job, "operation": due.operation, "coeff": 1} for due in problem.objective.dues
    ]
    (tmp_path / "p.json").write_text(json.dumps({"trains": trains, "objective": late}))
    script = """
import sys, holdover
from holdover.local_solvers.sequencing.kernel import loops
from holdover.local_solvers.sequencing import solving
solving._TINY = 10**9  # as in the track's checks during a run, which never wait for the compiler
loops.WORTH_COMPILING = -1  # a slow machine would not get that far
solution = holdover.dispatch(sys.argv[1], time_limit=3)
(compiler,) = loops._compilers.values()
compiler._child.kill()
print(compiler.code, bool(solution.document["events"]))
"""
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    done = subprocess.run([sys.executable, "-c", script, tmp_path / "p.json"], env=cold, capture_output=True, text=True)
    assert done.stdout == "None True\n", done.stderr
