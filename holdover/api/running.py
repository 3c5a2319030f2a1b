"""Carries out a stored run, in its worker process or on a Ray cluster."""

import queue
import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from holdover.agents.own_rules import OWN_RULES, with_objects
from holdover.api.bodies import Event
from holdover.api.inspection import read_archive
from holdover.api.orders import options_of
from holdover.api.store import Attempt, Store
from holdover.coordination.cluster import ray_session, send_own_modules
from holdover.io.user_code import is_code_name
from holdover.local_solvers.background import in_background
from holdover.planning.functions import named
from holdover.planning.options import Options
from holdover.planning.planned import Progress, RunSetup
from holdover.results.pipeline import carry_out
from holdover.results.results import Results, write_results
from holdover.scenarios.models import Scenario

Files = dict[str, bytes]


@dataclass(frozen=True)
class RunTerms:
    """What a stored job asks for: its options, and the user's own code that it names, as objects."""

    options: Options
    functions: dict[str, Callable[..., Any]]
    rules: dict[str, Any]  # the mechanism, the strategies and the cost model, by their keywords

    @classmethod
    def of(cls, job: Mapping[str, Any], **more: Any) -> Self:
        """Imports the code that a job names. The web process has checked those names against `--allow`."""
        options, functions = options_of(job, **more), dict[str, Any]()
        rules = with_objects({key: job[key] for key in OWN_RULES if job.get(key)})
        if any(map(is_code_name, job.get("methods", ()))):
            chosen, functions = named([""], job["methods"], {})
            options = options.model_copy(update={"methods": chosen.methods})
        if options.on_ray:
            send_own_modules([functions, rules])
        return cls(options, functions, rules)

    def setup(self, scenario: Scenario, **more: Any) -> RunSetup:
        """Returns the setup of a run of these terms on the scenario. `more` are further keywords of `RunSetup.of`."""
        return RunSetup.of(scenario, self.options, functions=self.functions, **self.rules, **more)


def carry_out_run(store: Store, attempt: Attempt, ray_address: str | None) -> None:
    """Solves a queued run, reports its progress as events, and stores its result files."""
    job = store.job("run", attempt.job)
    archive, terms = store.archive(job["scenario"]), RunTerms.of(job, executor="ray" if ray_address else None)

    def report(step: Progress) -> None:
        event = Event(kind="progress", text=str(step), method=step.method, round=step.round, cost=step.cost)
        store.report(attempt, event)

    files = _solve_on_ray(archive, terms, report, ray_address) if ray_address else _solve(archive, terms, report)
    store.finish(attempt, files)


def _result_files(results: Results) -> Files:
    """Returns the content of the files that `holdover run` would write, by path."""
    from holdover.visual.report import write_report

    with tempfile.TemporaryDirectory(prefix="holdover-") as scratch:
        folder = Path(scratch)
        write_results(results, folder)
        write_report(results, folder / "report.html")
        return {file.relative_to(folder).as_posix(): file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def _solve(archive: bytes, terms: RunTerms, report: Callable[[Progress], object]) -> Files:
    return _result_files(carry_out(terms.setup(read_archive(archive).scenario, progress=report)))


def _solve_on_ray(archive: bytes, terms: RunTerms, report: Callable[[Progress], object], address: str) -> Files:
    """Solves the whole run in a task on the Ray cluster, and returns its files. Ray ends the task if
    this process dies.
    """
    with ray_session(address):
        import ray

        for reference in ray.remote(_steps).options(num_cpus=0).remote(archive, terms):
            step = ray.get(reference)
            if not isinstance(step, Progress):
                return step
            report(step)
    raise OSError("the Ray task ended without a result")


def _steps(archive: bytes, terms: RunTerms) -> Iterator[Progress | Files]:
    steps: queue.SimpleQueue[Progress | None] = queue.SimpleQueue()
    solving = in_background(_solve, archive, terms, steps.put)
    solving.add_done_callback(lambda _: steps.put(None))
    while step := steps.get():
        yield step
    yield solving.result()
