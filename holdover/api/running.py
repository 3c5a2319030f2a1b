"""A run, in its worker or on a Ray cluster."""

import queue
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from holdover.api.bodies import Event, RunOrder
from holdover.api.inspection import read_archive
from holdover.api.store import Attempt, Store
from holdover.coordination.cluster import ray_session
from holdover.local_solvers.background import in_background
from holdover.planning.planned import Progress
from holdover.results.pipeline import run
from holdover.results.results import write_results
from holdover.visual.report import write_report

Files = dict[str, bytes]


def carry_out_run(store: Store, attempt: Attempt, ray_address: str | None) -> None:
    order = RunOrder.model_validate_json(store.job("run", attempt.job)["terms"])
    archive = store.archive(order.scenario)

    def report(step: Progress) -> None:
        event = Event(kind="progress", text=str(step), method=step.method, round=step.round, cost=step.cost)
        store.report(attempt, event)

    if ray_address:
        files = _solve_on_ray(archive, order, report, ray_address)
    else:
        files = _solve(archive, order, report, "local")
    store.finish(attempt, files)


def _solve(archive: bytes, order: RunOrder, report: Callable[[Progress], object], executor: str) -> Files:
    """The files of `holdover run`, and the report."""
    options = order.model_dump(exclude={"scenario"})
    results = run(read_archive(archive).scenario, **options, executor=executor, progress=report)
    with tempfile.TemporaryDirectory(prefix="holdover-") as scratch:
        folder = Path(scratch)
        write_results(results, folder)
        write_report(results, folder / "report.html")
        return {file.relative_to(folder).as_posix(): file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def _solve_on_ray(archive: bytes, order: RunOrder, report: Callable[[Progress], object], address: str) -> Files:
    """Every method runs on the cluster, not only the agents. Ray ends the task if this process goes."""
    with ray_session(address):
        import ray

        for reference in ray.remote(_steps).options(num_cpus=0).remote(archive, order):
            step = ray.get(reference)
            if not isinstance(step, Progress):
                return step
            report(step)
    raise OSError("the Ray task ended without a result")


def _steps(archive: bytes, order: RunOrder) -> Iterator[Progress | Files]:
    steps: queue.SimpleQueue[Progress | None] = queue.SimpleQueue()
    solving = in_background(_solve, archive, order, steps.put, "ray")
    solving.add_done_callback(lambda _: steps.put(None))
    while step := steps.get():
        yield step
    yield solving.result()
