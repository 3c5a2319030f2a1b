"""Schedules trains or aircraft on their infrastructure, outside any negotiation. See docs/sequencing.md."""

import json
import math
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from holdover.io.atomic import staged
from holdover.io.errors import Fault, InputError, did_you_mean
from holdover.local_solvers.sequencing.causes import listed
from holdover.local_solvers.sequencing.choices import TIME_LIMIT
from holdover.local_solvers.sequencing.formats.airland import airland_solution, read_airland
from holdover.local_solvers.sequencing.formats.native import native_solution
from holdover.local_solvers.sequencing.formats.problems import Writer, read_problem
from holdover.local_solvers.sequencing.graph import Graph
from holdover.local_solvers.sequencing.objectives import objective_named
from holdover.local_solvers.sequencing.problem import Schedule, SequencingProblem, UnschedulableError
from holdover.local_solvers.sequencing.search import Search
from holdover.local_solvers.sequencing.solving import Solved, failure, solve
from holdover.local_solvers.sequencing.tradeoffs import front, rank
from holdover.local_solvers.stopping import Budget, Horizon
from holdover.planning.confirmation import fitters, legs_at
from holdover.scenarios.compiler import day_of
from holdover.scenarios.folder import load
from holdover.scenarios.models import Scenario
from holdover.scenarios.timetable import clock

Source = Scenario | str | os.PathLike[str]


@dataclass(frozen=True)
class Solution:
    """The best schedule that `dispatch` or `sequence` has found.

    Attributes:
        value: the schedule's value by the objective that was minimised.
        bound: a value that no schedule can get below.
        seconds: how long the search took.
        document: the schedule in the form in which `save` writes it.
    """

    value: float
    bound: float
    seconds: float
    document: dict[str, Any]

    @property
    def is_optimal(self) -> bool:
        """Whether the bound proves that no schedule is better."""
        return self.bound >= self.value

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the schedule to the JSON file `path`. A failure leaves any earlier file as it was."""
        save_json(self.document, Path(path))

    def __repr__(self) -> str:
        return f"<Solution: value {self.value}, bound {self.bound}>"


def dispatch(
    problem: Source,
    *,
    algorithm: str = "hybrid",
    objective: str | None = None,
    time_limit: float = TIME_LIMIT,
    seed: int = 0,
    site: str | None = None,
    rolling: tuple[int, int] | None = None,
    progress: Callable[[float], object] | None = None,
) -> Solution:
    """Routes and schedules the trains or aircraft of a problem, and returns the best schedule found.

    Raises `InputError` if the problem is malformed or has no feasible schedule.

    Args:
        problem: a DISPLIB file, a file in Holdover's problem format, or a scenario with infrastructure.
        algorithm: one of the algorithms in docs/sequencing.md.
        objective: one of the objectives in docs/sequencing.md, in place of the problem's own.
        time_limit: the most seconds to search for. The search ends sooner if it proves its schedule optimal. The first
            run on a machine compiles the search, outside this limit, and logs a warning that says so.
        seed: fixes the random choices of the search.
        site: the scenario's railway or airport, if it has several.
        rolling: a horizon and an interval, in the problem's unit of time, to schedule in stages.
        progress: a function that is called with each better value of the objective.
    """
    horizon = Horizon(*rolling) if rolling else None
    budget, task = _budget(time_limit, seed), _Task.of(problem, site)
    with _blaming(task.file):
        aim = objective_named(task.problem, objective) if objective else task.problem.objective
        solved = solve(replace(task.problem, objective=aim), algorithm, budget, horizon, progress or (lambda _: None))
    return _solution(task, solved)


def sequence(
    problem: str | os.PathLike[str],
    runways: int = 1,
    *,
    algorithm: str = "hybrid",
    time_limit: float = TIME_LIMIT,
    seed: int = 0,
    progress: Callable[[float], object] | None = None,
) -> Solution:
    """Gives each aircraft of a landing problem a time and a runway, and returns the best schedule found.

    Args:
        problem: the path of a problem in the OR-Library's "airland" format.
        runways: how many runways there are.
        algorithm: one of those in docs/sequencing.md.
        time_limit: the most seconds to search for.
        seed: fixes the random choices of the search.
        progress: called with each better value of the objective.
    """
    if runways < 1:
        raise ValueError(f"there must be a runway, not {runways}")
    budget, path = _budget(time_limit, seed), Path(problem)
    task = _Task(path.name, read_airland(path, runways), airland_solution)
    with _blaming(task.file):
        return _solution(task, solve(task.problem, algorithm, budget, None, progress or (lambda _: None)))


def trade_off(
    problem: Source,
    objectives: Sequence[str],
    *,
    time_limit: float = TIME_LIMIT,
    seed: int = 0,
    site: str | None = None,
) -> list[dict[str, Any]]:
    """Returns schedules of one problem that trade several objectives against each other.

    With two objectives, the result is their Pareto front. With more, it is the best schedule for each, ranked and then
    improved by data envelopment analysis (DEA). The other arguments are those of `dispatch`.

    Each record has `values` by objective and a `solution`. A ranked one also has its `objective`; its `efficiency`,
    `slack` and `first_values` before the improvement; the `caps` that this added; and whether it ends `efficient`.
    """
    if len(names := list(dict.fromkeys(objectives))) < 2:
        raise ValueError("a trade-off needs two objectives or more")
    budget, task = _budget(time_limit, seed), _Task.of(problem, site)
    with _blaming(task.file):
        aims = [objective_named(task.problem, name) for name in names]

        def values(costs: dict[int, int]) -> dict[str, float]:
            return {names[which]: aims[which].value(cost) for which, cost in costs.items()}

        if len(aims) == 2:
            found = [(point, dict[str, Any]()) for point in front(task.problem, aims[0], aims[1], budget)]
        else:
            ranked = zip(names, rank(task.problem, aims, budget), strict=False)
            found = [
                (
                    each.last,
                    {"objective": name, "efficiency": round(each.efficiency.score, 6)}
                    | {"slack": round(each.efficiency.slack, 6), "efficient": each.is_efficient}
                    | {"first_values": values(dict(enumerate(each.first.costs))), "caps": values(each.caps)},
                )
                for name, each in sorted(
                    ranked, key=lambda pair: (-round(pair[1].efficiency.score, 6), pair[1].efficiency.slack)
                )
            ]
        if not found:
            raise UnschedulableError(failure(Search(Graph(task.problem), _budget(time_limit, seed)), "the search"))
    return [
        rating | {"values": values(dict(enumerate(point.costs))), "solution": task.document(point.schedule)}
        for point, rating in found
    ]


def save_json(document: dict[str, Any], target: Path) -> None:
    """Writes a JSON file atomically."""
    if target.is_dir():
        raise InputError(Fault(str(target), "this is a folder. Name a file, such as solution.json"))
    with staged(target.parent) as scratch:
        (scratch / target.name).write_text(json.dumps(document) + "\n", encoding="utf-8")


@dataclass(frozen=True)
class _Task:
    """A sequencing problem with the name of its file and the function that writes its solutions."""

    file: str
    problem: SequencingProblem
    write: Writer

    @classmethod
    def of(cls, source: Source, site: str | None) -> "_Task":
        if isinstance(source, Scenario):
            return cls._of_scenario(source, source.settings.name, site)
        if (path := Path(source)).is_dir() or path.suffix.lower() == ".zip":
            return cls._of_scenario(load(path), str(path), site)
        if site:
            raise InputError(Fault("--site", "only a scenario has sites"))
        return cls(path.name, *read_problem(path))

    @classmethod
    def _of_scenario(cls, scenario: Scenario, file: str, name: str | None) -> "_Task":
        """Returns the task for one site of a scenario. The status quo gives the earliest and due times, and any
        lateness is allowed.
        """
        day = day_of(scenario)
        sites = {fitter.site.name: fitter.site for fitter in fitters(day)}
        if not sites:
            raise InputError(Fault(file, "the scenario has no infrastructure: neither sections.csv nor runways.csv"))
        if name not in sites and (name or len(sites) > 1):
            wrong = f"there is no site {name!r}.{did_you_mean(name, sites)} " if name else ""
            raise InputError(Fault("--site", f"{wrong}Name one of {listed(list(sites))}"))
        site = sites[name] if name else next(iter(sites.values()))
        plan = day.status_quo.take(legs_at(site, day))
        if not (units := site.units(plan)):
            raise InputError(Fault(file, f"no leg uses the infrastructure of {site.name}"))

        def write(problem: SequencingProblem, schedule: Schedule) -> dict[str, Any]:
            return {"site": site.name, "origin": clock(site.origin)} | native_solution(problem, schedule)

        return cls(file, site.problem(units, site.slots(plan, units, None)), write)

    def document(self, schedule: Schedule) -> dict[str, Any]:
        """Returns the schedule as it is saved. Its `objective_value` is by the problem's own objective, as a checker
        would work it out.
        """
        objective = self.problem.objective
        return {"objective_value": objective.value(objective.cost(schedule.starts))} | self.write(
            self.problem, schedule
        )


def _solution(task: _Task, solved: Solved) -> Solution:
    return Solution(solved.value, solved.bound, solved.seconds, task.document(solved.schedule))


def _budget(time_limit: float, seed: int) -> Budget:
    if not 0 < time_limit < math.inf:
        raise ValueError(f"a time limit of {time_limit} seconds is not above 0 and finite")
    return Budget(time_limit, seed=seed % 2**31)


@contextmanager
def _blaming(file: str) -> Iterator[None]:
    try:
        yield
    except UnschedulableError as error:
        raise InputError(Fault(file, str(error))) from None
