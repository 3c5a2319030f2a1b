"""Every bound and heuristic against the exact model, and that against brute force, on random small cases."""

import random
from dataclasses import replace
from functools import cache

import pytest
from sequencing.cases import brute_force, chain, random_problem, step

from holdover.local_solvers.sequencing.choices import ALGORITHM_NAMES
from holdover.local_solvers.sequencing.graph import Graph
from holdover.local_solvers.sequencing.kernel import loops
from holdover.local_solvers.sequencing.problem import Due, Objective, Schedule, SequencingProblem, UnschedulableError
from holdover.local_solvers.sequencing.rules import breaches, faults
from holdover.local_solvers.sequencing.search import Search
from holdover.local_solvers.sequencing.sequences import start
from holdover.local_solvers.sequencing.solving import ALGORITHMS, solve
from holdover.local_solvers.sequencing.workspace import Workspace
from holdover.local_solvers.stopping import Budget, Horizon

SEEDS = range(45)


def search_by(algorithm, problem, work=0.0005):
    search = Search(Graph(problem), Budget(work=1 if algorithm in ("exact", "ants", "hybrid") else work))
    if not search.is_proved:
        ALGORITHMS[algorithm](search)
    if search.schedule:
        assert not list(breaches(problem, search.schedule))
    return search


@cache
def optimum(seed):
    search = search_by("exact", random_problem(seed))
    assert search.is_proved
    return search.cost if search.schedule else None


def test_the_command_line_knows_every_algorithm():
    assert tuple(ALGORITHMS) == ALGORITHM_NAMES


def test_the_exact_model_agrees_with_brute_force():
    assert not any(list(faults(random_problem(seed))) for seed in SEEDS)
    assert [optimum(seed) for seed in SEEDS] == [brute_force(random_problem(seed)) for seed in SEEDS]


def test_branch_and_bound_is_exact_on_the_default_routes():
    def keeps_its_routes(graph):
        return not graph.stranded and all(graph.onward(n)[:1] == graph.successors[n][:1] for n in range(len(graph)))

    problems = [problem for problem in map(random_problem, SEEDS) if keeps_its_routes(Graph(problem))]
    searches = [search_by("branch-and-bound", problem, work=1) for problem in problems]
    costs = [search.cost if search.schedule else None for search in searches]
    assert costs == [brute_force(problem, default_routes=True) for problem in problems]
    first_come = [search_by("first-come", problem).cost for problem in problems]
    assert sum(search.cost < cost for search, cost in zip(searches, first_come, strict=True)) > len(SEEDS) / 4


@pytest.mark.parametrize(
    ("algorithm", "share"),
    [
        ("first-come", 0.1),
        ("bounds", 0.6),
        ("tabu", 0.9),
        ("vns", 0.9),
        ("vnts", 0.9),
        ("ants", 0.8),
        ("annealing", 0.9),
        ("hybrid", 1),
    ],
)
def test_no_bound_is_above_the_optimum_and_no_schedule_below_it(algorithm, share):
    feasible, reached = [seed for seed in SEEDS if optimum(seed) is not None], 0
    for seed in SEEDS:
        search = search_by(algorithm, random_problem(seed))
        if seed in feasible:
            assert search.bound <= optimum(seed) <= search.cost, seed
            reached += search.cost == optimum(seed)
        else:
            assert not search.schedule
    assert reached >= share * len(feasible)


def test_the_lower_bound_is_more_than_free_running():
    bounds = [(search_by("bounds", random_problem(seed)).bound, optimum(seed)) for seed in SEEDS]
    assert sum(bound == best for bound, best in bounds if best) > len(SEEDS) / 5


@pytest.mark.parametrize("algorithm", ["first-come", "branch-and-bound", "annealing", "tabu", "hybrid"])
def test_where_an_early_start_costs_the_schedule_is_timed_for_it(algorithm):
    """Both want the runway at 20, for 10. Starting early is cheap for A only."""
    jobs = tuple(chain(name, step("runway", 10, headway=0, earliest=time)) for name, time in (("A", 0), ("B", 1)))
    problem = SequencingProblem(jobs, Objective((Due(0, 0, 20, late=5, early=1), Due(1, 0, 20, late=5, early=5))))
    solved = solve(problem, algorithm, Budget(work=0.002 if algorithm != "hybrid" else 1))
    assert (solved.value, solved.schedule.starts[0, 0]) == (10, 10)


def test_three_trains_cannot_move_round_a_ring_at_one_instant():
    ring = [("a", "b"), ("b", "c"), ("c", "a")]
    jobs = tuple(chain(here, step(here, 5, headway=0, latest=0), step(there, 5, headway=0)) for here, there in ring)
    for algorithm in ("exact", "hybrid", "first-come"):
        with pytest.raises(UnschedulableError, match="no feasible schedule: a, b and c cannot share a, b and c"):
            solve(SequencingProblem(jobs), algorithm, Budget(work=5))


def test_first_come_avoids_the_deadlock_of_two_trains_that_enter_a_single_track():
    east = chain("east", step("1", 10), step("2", 10), step("3", 10))
    west = chain("west", step("3", 10, earliest=5), step("2", 10), step("1", 10))
    starts = solve(SequencingProblem((east, west)), "first-come", Budget(work=1)).schedule.starts
    assert (starts[0, 0], starts[1, 0]) == (0, 31)


def test_a_rolling_horizon_keeps_what_has_started_and_pays_for_its_short_sight():
    slow = chain("slow", step("block", 100, headway=0))
    urgent = chain("urgent", step("block", 10, headway=0, earliest=30))
    problem = SequencingProblem((slow, urgent), Objective((Due(0, 1, 100), Due(1, 1, 40, late=10))))
    values = [
        solve(problem, "exact", Budget(work=5), rolling).value for rolling in (Horizon(10, 10), Horizon(30, 10), None)
    ]
    assert values == [700, 40, 40]


def test_every_rolled_schedule_keeps_the_rules_and_some_pay_for_their_short_sight():
    losses = []
    for seed in SEEDS:
        problem = random_problem(seed)
        if all(each.latest is None for job in problem.jobs for each in job.operations) and not problem.connections:
            rolled, whole = (solve(problem, "annealing", Budget(work=0.001), sight) for sight in (Horizon(1, 1), None))
            assert not list(breaches(problem, rolled.schedule)), seed
            assert whole.value == optimum(seed), seed
            losses.append(rolled.value - whole.value)
    assert len(losses) >= 10
    assert min(losses) == 0 < max(losses)


def test_the_checker_notices_a_disturbed_schedule():
    rng, noticed, tried = random.Random(0), 0, 0
    for seed in (seed for seed in SEEDS[:20] if optimum(seed) is not None):
        problem = random_problem(seed)
        events = list(search_by("first-come", problem).schedule.events)
        position = rng.choice([at for at, event in enumerate(events) if event.time])
        events[position] = replace(events[position], time=events[position].time - 1)
        noticed, tried = noticed + any(breaches(problem, Schedule(tuple(events)))), tried + 1
    assert noticed == tried > 0  # every time was the earliest that its order allows


def test_the_compiled_loops_do_exactly_what_the_plain_ones_do(monkeypatch):
    kept = loops._compilers

    def annealed(seed, compiled):
        monkeypatch.setattr(loops, "_compilers", kept if compiled else {})
        search = Search(Graph(random_problem(seed)), Budget(seed=seed))
        space = Workspace(search.graph, search.budget)
        space._loops.expect(compiled)
        assert space._loops.is_plain != compiled
        start(space, search)
        return space.anneal(3, 0.0002), space.best(), search.budget.spent

    for seed in (seed for seed in SEEDS[:20] if optimum(seed)):
        assert annealed(seed, True) == annealed(seed, False)
