"""A run, in its worker or on a Ray cluster."""

import queue
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from holdover.api.bodies import Event
from holdover.api.inspection import read_archive
from holdover.api.orders import options_of
from holdover.api.store import Attempt, Store
from holdover.coordination.cluster import ray_session
from holdover.local_solvers.background import in_background
from holdover.planning.options import Options
from holdover.planning.planned import Progress, RunSetup
from holdover.results.pipeline import carry_out
from holdover.results.results import Results, write_results

Files = dict[str, bytes]


def carry_out_run(store: Store, attempt: Attempt, ray_address: str | None) -> None:
    job = store.job("run", attempt.job)
    archive, options = store.archive(job["scenario"]), options_of(job, executor="ray" if ray_address else None)

    def report(step: Progress) -> None:
        event = Event(kind="progress", text=str(step), method=step.method, round=step.round, cost=step.cost)
        store.report(attempt, event)

    files = _solve_on_ray(archive, options, report, ray_address) if ray_address else _solve(archive, options, report)
    store.finish(attempt, files)


def _result_files(results: Results) -> Files:
    """The files of `holdover run`, by path."""
    from holdover.visual.report import write_report

    with tempfile.TemporaryDirectory(prefix="holdover-") as scratch:
        folder = Path(scratch)
        write_results(results, folder)
        write_report(results, folder / "report.html")
        return {file.relative_to(folder).as_posix(): file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def _solve(archive: bytes, options: Options, report: Callable[[Progress], object]) -> Files:
    return _result_files(carry_out(RunSetup.of(read_archive(archive).scenario, options, progress=report)))


def _solve_on_ray(archive: bytes, options: Options, report: Callable[[Progress], object], address: str) -> Files:
    """Every method runs on the cluster, not only the agents. Ray ends the task if this process goes."""
    with ray_session(address):
        import ray

        for reference in ray.remote(_steps).options(num_cpus=0).remote(archive, options):
            step = ray.get(reference)
            if not isinstance(step, Progress):
                return step
            report(step)
    raise OSError("the Ray task ended without a result")


def _steps(archive: bytes, options: Options) -> Iterator[Progress | Files]:
    steps: queue.SimpleQueue[Progress | None] = queue.SimpleQueue()
    solving = in_background(_solve, archive, options, steps.put)
    solving.add_done_callback(lambda _: steps.put(None))
    while step := steps.get():
        yield step
    yield solving.result()
