"""The routes that upload, list and delete scenarios."""

from fastapi import APIRouter, Request
from fastapi.concurrency import run_in_threadpool

from holdover.api.bodies import Page, StoredScenario
from holdover.api.gate import SCENARIOS
from holdover.api.inspection import inspect_scenario
from holdover.api.routes.common import LARGEST, Cursor, PageSize, Serving, refusals

router = APIRouter(prefix=SCENARIOS, tags=["scenarios"])
_BYTES = {"schema": {"type": "string", "format": "binary"}}
_ZIP = {"required": True, "content": {"application/zip": _BYTES, "application/octet-stream": _BYTES}}


@router.post("", status_code=201, openapi_extra={"requestBody": _ZIP})
async def upload_scenario(service: Serving, request: Request) -> StoredScenario:
    """Stores a scenario and returns its `id`. The body is the zip of a scenario folder, which is checked as by
    `holdover check`.
    """
    archive = await request.body()
    facts = await service.uploads.call(inspect_scenario, archive, service.limits.unpacked_mib)
    return await run_in_threadpool(service.store.add_scenario, archive, facts)


@router.get("")
def list_scenarios(service: Serving, cursor: Cursor = LARGEST, limit: PageSize = 50) -> Page[StoredScenario]:
    """Lists the uploaded scenarios, the newest first."""
    items, following = service.store.scenarios(cursor, limit)
    return Page(items=items, next=following)


@router.get("/{id}")
async def get_scenario(service: Serving, id: str) -> StoredScenario:
    """Returns the name, size and roles of an uploaded scenario."""
    return service.store.scenario(id)


@router.delete("/{id}", status_code=204, responses=refusals(409))
def delete_scenario(service: Serving, id: str) -> None:
    """Deletes a scenario and its workshops. It is refused while a run or a negotiation refers to the scenario."""
    service.store.delete_scenario(id)
