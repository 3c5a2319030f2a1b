"""The worked examples of Samà 2016."""

from dataclasses import replace

import numpy as np
import pytest
from sequencing.cases import brute_force, chain, four_trains, step

from holdover.local_solvers.sequencing.objectives import objective_named
from holdover.local_solvers.sequencing.problem import (
    Connection,
    Due,
    Objective,
    Operation,
    ResourceRules,
    SequencingJob,
    SequencingProblem,
)
from holdover.local_solvers.sequencing.solving import solve
from holdover.local_solvers.sequencing.tradeoffs import as_outputs, envelop, front, rank
from holdover.local_solvers.stopping import Budget

FOUR = "max-consecutive-delay", "max-delay", "late-jobs", "priority-delay"
TABLE_5_2 = np.array([[51, 101, 3, 106], [52, 52, 4, 541], [67, 117, 3, 110], [63, 101, 3, 106]])


def solved(problem, algorithm, objective=None):
    aimed = replace(problem, objective=objective_named(problem, objective)) if objective else problem
    return solve(aimed, algorithm, Budget(work=0.5))


@pytest.mark.parametrize("algorithm", ["exact", "branch-and-bound"])
def test_5_3_2_has_the_published_optima(algorithm):
    results = [solved(four_trains(), algorithm, name) for name in FOUR]
    assert [(each.value, each.is_optimal) for each in results] == [(51, True), (52, True), (3, True), (106, True)]


def test_5_4_5_needs_the_slack_phase_to_tell_the_efficient_from_the_rest():
    outputs = as_outputs(np.c_[TABLE_5_2, np.zeros((4, 2))])  # all four are optimal, with no gap
    found = envelop(np.ones((4, 1)), outputs)
    assert [each.score for each in found] == pytest.approx([1, 1, 1, 1])
    assert [each.is_efficient for each in found] == [True, True, False, False]
    assert found[2].weights == found[3].weights == (1, 0, 0, 0)


def test_dea_scores_a_unit_that_a_mix_beats_in_everything():
    found = envelop(np.ones((3, 1)), np.array([[4.0, 1], [1, 4], [2, 2]]))
    assert found[2].score == pytest.approx(0.8)
    assert found[2].weights == pytest.approx((0.5, 0.5, 0))


def test_5_4_5_ends_with_the_two_published_schedules():
    problem = four_trains()
    ranked = rank(problem, [objective_named(problem, name) for name in FOUR], Budget(work=20))
    assert all(each.is_efficient for each in ranked)
    assert [list(each.last.costs) for each in ranked] == TABLE_5_2[[0, 1, 0, 0]].tolist()
    assert any(each.caps for each in ranked)


def test_the_front_of_5_3_2_is_its_two_extremes():
    problem = four_trains()
    points = front(problem, *(objective_named(problem, name) for name in FOUR[:2]), Budget(work=20))
    assert [point.costs for point in points] == [(51, 101), (52, 52)]


def test_the_other_objectives_of_5_3_1_by_hand():
    """Two trains need one block for 10, with a headway of 1. They are released at 0 and 2, and due at 10 and 30."""
    jobs = tuple(chain(name, step("block", 10, earliest=release)) for name, release in (("A", 0), ("B", 2)))
    dues = Due(0, 1, 10, late=3), Due(1, 1, 30), Due(1, 1, 20, late=0, fine=7)
    problem = SequencingProblem(jobs, Objective(dues))
    names = "completion", "travel-time", "time-spent", "total-delay", "hindered-jobs", "priority-cost", "deviation"
    values = [solved(problem, "exact", name).value for name in names]
    assert values == pytest.approx([10 + 21, 20, 10 + 19, 0, 0, 7, 2 * 9 / 360])


def malpensa():
    """7.3.2. The text gives the separations, the holding times, A's first segment and its runway times.

    The other travel times are only in the figure: these are chosen to agree with every order that the text names.
    """

    def air(resource, least, successors=()):
        return replace(step(resource, least, least + 4, headway=42), successors=successors)

    def runway(name, successors=(), **bounds):
        return replace(step(name, 60, headway=42, **bounds), successors=successors)

    holds = [Operation((4, 9), least=time, most=time) for time in (0, 180, 240)]
    default = air("4", 61, (5,)), air("10", 61, (6,)), air("13", 60, (7,)), air("15", 80, (8,)), runway("16", (13,))
    other = air("5", 38, (10,)), air("11", 38, (11,)), air("15", 80, (12,)), runway("17", (13,))
    a = SequencingJob("A", (Operation((1, 2, 3), most=0), *holds, *default, *other, Operation()))
    b = chain("B", Operation(most=0), air("8", 60), air("12", 60), air("14", 60), air("15", 80), runway("17"))
    c = chain("C", runway("16", earliest=300))
    dues = Due(0, 0, 0), Due(0, 8, 262), Due(0, 12, 262), Due(1, 0, 0), Due(1, 5, 260), Due(2, 0, 300)
    return SequencingProblem(
        (a, b, c), Objective(dues, worst=True), {str(n): ResourceRules(shared=True) for n in range(4, 16)}
    )


def test_7_3_2_first_come_then_rescheduled_then_rerouted():
    assert solved(malpensa(), "first-come").value == 140
    assert solved(malpensa(), "branch-and-bound").value == 64
    for algorithm in ("exact", "bounds", "tabu", "vns", "vnts", "ants", "annealing", "hybrid"):
        assert solved(malpensa(), algorithm).value == 0, algorithm


def test_2_8_pictures_a_solution_of_14_which_is_not_the_optimum():
    """The release times follow from the times that the text gives."""

    def train(name, release, way):
        steps = [step(resource, time) for resource, time in way]
        return chain(name, replace(steps[0], earliest=release), *steps[1:])

    jobs = (
        train("A", 3, [("1", 1), ("8", 2), ("8", 1), ("3", 3), ("4", 2), ("4", 1), ("5", 2)]),
        train("B", 10, [("1", 1), ("2", 2), ("3", 3), ("4", 2), ("5", 2)]),
        train("C", 6, [("5", 2), ("6", 3), ("3", 5), ("7", 3), ("1", 2)]),
        train("D", 13, [("5", 2), ("6", 3), ("6", 1), ("3", 5), ("8", 3), ("8", 1), ("1", 2)]),
    )
    dues = [(0, 2, 6), (0, 5, 12), (0, 7, 19), (1, 5, 21), (2, 5, 21), (3, 2, 18), (3, 5, 27), (3, 7, 30)]
    problem = SequencingProblem(jobs, Objective(tuple(Due(*due) for due in dues), worst=True))
    c_b_a_d = Connection((2, 2), (1, 2)), Connection((1, 2), (0, 3)), Connection((0, 3), (3, 3))
    pictured = solved(replace(problem, connections=c_b_a_d), "exact")
    assert pictured.value == 14
    assert [pictured.schedule.starts[spot] for spot in ((0, 5), (0, 7), (1, 5), (3, 5), (3, 7))] == [26, 29, 24, 33, 36]
    assert solved(problem, "exact").value == solved(problem, "branch-and-bound").value < 14


def test_5_3_2_by_brute_force():
    problem = four_trains()
    assert brute_force(replace(problem, objective=objective_named(problem, FOUR[0]))) == 51
