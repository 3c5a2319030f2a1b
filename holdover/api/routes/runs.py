"""The routes for runs, in which Holdover plans a scenario by several methods and plays every party itself."""

from fastapi import APIRouter, Response
from fastapi.concurrency import run_in_threadpool

from holdover.api.bodies import Page, Run
from holdover.api.inspection import check_bookings
from holdover.api.orders import RunOrder
from holdover.api.routes.common import (
    LARGEST,
    Cursor,
    LastEvent,
    PageSize,
    Serving,
    answers_with,
    event_stream,
    refusals,
    result_file,
)
from holdover.api.service import Service
from holdover.api.store import HOST

router = APIRouter(prefix="/v1/runs", tags=["runs"])


@router.post("", status_code=202, responses=refusals(400))
async def start_run(service: Serving, order: RunOrder) -> Run:
    """Queues a run of an uploaded scenario, and returns it with its `id`."""
    order = service.allowed.admit(order)
    order.check(service.store.scenario(order.scenario))
    if order.predicted:
        await service.uploads.call(check_bookings, service.database.path, order.scenario, order)
    return await run_in_threadpool(_queue, service, order)


def _queue(service: Service, order: RunOrder) -> Run:
    with service.database.transaction():
        job = service.store.job("run", service.store.add_job("run", order, service.limits.queued))
        return Run(**job, warnings=order.warnings)


@router.get("")
def list_runs(service: Serving, cursor: Cursor = LARGEST, limit: PageSize = 50) -> Page[Run]:
    """Lists the runs, the newest first."""
    jobs, following = service.store.jobs("run", cursor, limit)
    return Page(items=[Run(**job) for job in jobs], next=following)


@router.get("/{id}")
async def get_run(service: Serving, id: str) -> Run:
    """Returns the status of a run, and its summary once it is done."""
    return Run(**service.store.job("run", id))


@router.post("/{id}/cancel", responses=refusals(409))
def cancel_run(service: Serving, id: str) -> Run:
    """Stops a run that is queued or under way."""
    service.store.cancel("run", id)
    return Run(**service.store.job("run", id))


@router.delete("/{id}", status_code=204)
def delete_run(service: Serving, id: str) -> None:
    """Stops the run if it is under way, and removes its results."""
    service.store.delete_job("run", id)


@router.get("/{id}/events", **answers_with("text/event-stream"))
async def follow_run(service: Serving, id: str, last_event_id: LastEvent = 0) -> Response:
    """Streams the events of a run as server-sent events, from its start to its end. The data of each is an `Event`."""
    service.store.job("run", id)
    return event_stream(service, id, HOST, last_event_id)


@router.get("/{id}/report.html", **answers_with("text/html", 409))
def get_run_report(service: Serving, id: str) -> Response:
    """Returns the report of a finished run, as one HTML page that needs no network."""
    return result_file(service, "run", id, "report.html")


@router.get("/{id}/{method}/plan.csv", **answers_with("text/csv", 409))
def get_run_plan(service: Serving, id: str, method: str) -> Response:
    """Returns the plan of one method of a finished run, with the delay of each leg in minutes."""
    return result_file(service, "run", id, f"{method}/plan.csv")


@router.get("/{id}/{method}/{table}.csv", **answers_with("text/csv", 409))
def get_run_table(service: Serving, id: str, method: str, table: str) -> Response:
    """Returns any other table that `holdover run` writes, such as `negotiated/payments.csv` or
    `negotiated/deals.csv`.
    """
    return result_file(service, "run", id, f"{method}/{table}.csv")
