"""Uploaded scenarios."""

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
    """The body is the zip of a scenario folder. It is checked as `holdover check` would."""
    archive = await request.body()
    facts = await service.uploads.call(inspect_scenario, archive, service.limits.unpacked_mib)
    return await run_in_threadpool(service.store.add_scenario, archive, facts)


@router.get("")
def list_scenarios(service: Serving, cursor: Cursor = LARGEST, limit: PageSize = 50) -> Page[StoredScenario]:
    items, following = service.store.scenarios(cursor, limit)
    return Page(items=items, next=following)


@router.get("/{id}")
async def get_scenario(service: Serving, id: str) -> StoredScenario:
    return service.store.scenario(id)


@router.delete("/{id}", status_code=204, responses=refusals(409))
def delete_scenario(service: Serving, id: str) -> None:
    """Refused while a run or a negotiation uses it. Its workshops go with it."""
    service.store.delete_scenario(id)
