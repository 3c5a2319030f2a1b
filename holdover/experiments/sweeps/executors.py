"""Runs jobs, either one after another in this process or as Ray tasks."""

from collections.abc import Generator, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

from holdover.coordination.cluster import ray_session, require_address, send_own_modules
from holdover.experiments.sweeps.jobs import Ending, SweepJob, carry_out
from holdover.io.options import bad_option
from holdover.planning.options import EXECUTORS

_RETRIES = 3  # of a task whose worker or node is lost
_QUEUED = 2_000  # tasks that Ray is given at a time


@dataclass(frozen=True)
class Executor:
    """Where jobs run: in this process, on a Ray that is started here, or on a cluster."""

    on_ray: bool = True
    ray_address: str | None = None
    cpus: int | None = None  # of a Ray that is started here; by default all

    @classmethod
    def of(cls, name: str, ray_address: str | None, cpus: int | None) -> "Executor":
        if name not in EXECUTORS:
            raise bad_option("executor", f"it is {' or '.join(EXECUTORS)}, not {name!r}")
        if name == "local" and (ray_address or cpus):
            raise bad_option("executor", "the local one runs one job at a time, with no --ray-address and no --cpus")
        if ray_address and cpus:
            raise bad_option("cpus", "a cluster has the cores that it was started with. Leave this out")
        return cls(name == "ray", ray_address and require_address(ray_address), cpus)

    def endings(self, jobs: Mapping[str, SweepJob]) -> Generator[tuple[str, Ending], None, None]:
        """Runs the jobs, and yields each one's name and result as soon as it ends."""
        if self.on_ray and jobs:
            with ray_session(self.ray_address, self.cpus):
                yield from _as_tasks(jobs)
        else:
            for name, job in jobs.items():
                yield name, carry_out(job.function, job.arguments, job.scenario)


def _as_tasks(jobs: Mapping[str, SweepJob]) -> Iterator[tuple[str, Ending]]:
    import ray

    send_own_modules([job.arguments for job in jobs.values()])
    # The solvers run on one thread, and Ray holds the numeric libraries to the one core that a task is granted.
    task = ray.remote(carry_out).options(num_cpus=1, max_retries=_RETRIES)
    scenarios = {id(job.scenario): job.scenario for job in jobs.values()}
    stored = {key: ray.put(scenario) for key, scenario in scenarios.items()}  # workers need none of the user's files
    waiting = iter(jobs.items())
    running: dict[Any, str] = {}
    try:
        while True:
            for name, job in islice(waiting, _QUEUED - len(running)):
                running[task.remote(job.function, job.arguments, stored[id(job.scenario)])] = name
            if not running:
                return
            for result in ray.wait(list(running))[0]:
                try:
                    ending = ray.get(result)
                except ray.exceptions.RayError as error:
                    ending = Ending(error=f"{type(error).__name__}: {str(error).strip().splitlines()[-1]}")
                yield running.pop(result), ending
    finally:
        for result in running:
            ray.cancel(result, force=True)
