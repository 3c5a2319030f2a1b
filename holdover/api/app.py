"""Builds the FastAPI application of `holdover serve` from its groups of routes."""

from typing import Any, get_args

from fastapi import APIRouter, FastAPI, Security
from fastapi.security import HTTPBearer
from fastapi_offline import FastAPIOffline
from pydantic.json_schema import models_json_schema

from holdover.api.bodies import AllowedRules, Event, Health
from holdover.api.gate import DOCS, Gate
from holdover.api.limits import Limits
from holdover.api.refusals import answer_refusals
from holdover.api.routes import negotiations, role, runs, scenarios, workshop
from holdover.api.routes.common import Serving, refusals
from holdover.api.service import Service
from holdover.coordination.messages import Reply

_DESCRIPTION = """Run scenarios, or act for one party in a negotiation while Holdover plays all the others.

The part that you take is called a role, such as `operator:AA`. Routes and JSON keys spell it `seat`.

Press **Authorize** and give a token. The token of a role opens the routes under `/v1/seat`, and the token of a workshop
player opens those under `/v1/workshop`. The host's token opens all the others."""

_health, _limits = APIRouter(tags=["service"]), APIRouter(tags=["service"])


@_health.get("/healthz")
async def health() -> Health:
    """Answers `ok` while the service is up. This route needs no token."""
    return Health()


@_limits.get("/v1/limits")
async def get_limits(service: Serving) -> Limits:
    """Returns the limits on sizes, jobs and requests that this service was started with."""
    return service.limits


@_limits.get("/v1/rules")
async def get_rules(service: Serving) -> AllowedRules:
    """Lists the mechanisms, strategies, cost models and methods of the user's own that an order may name."""
    return service.allowed.rules


def create_app(service: Service, host_hash: str) -> FastAPI:
    """Returns the web application for a service. `host_hash` is the SHA-256 hash of the host's token."""
    app = FastAPIOffline(
        title="Holdover",
        version="1",
        description=_DESCRIPTION,
        docs_url=DOCS,
        redoc_url=None,
        static_url=f"{DOCS}/static",
        swagger_ui_parameters={"validatorUrl": None},  # or the page would send its address to a public validator
        telemetry={"auto_configure": False},
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
        redirect_slashes=False,
        lifespan=service.running,
    )
    app.state.service = service
    app.add_middleware(Gate, service.database, host_hash, service.limits)
    app.include_router(_health)
    app.include_router(workshop.pages)
    bearer = Security(HTTPBearer(auto_error=False))  # only for the schema: `Gate` checks the tokens
    for router in (_limits, scenarios.router, runs.router, negotiations.router, role.router, workshop.router):
        app.include_router(router, dependencies=[bearer], responses=refusals(401, 403, 404, 413, 422, 429))
    answer_refusals(app)
    schema = _with_unparsed_bodies(app.openapi())
    app.openapi = lambda: schema  # type: ignore[method-assign]
    return app


def _with_unparsed_bodies(schema: dict[str, Any]) -> dict[str, Any]:
    """Adds the replies and events to the OpenAPI schema. FastAPI does not see their models, because the routes pass
    them on as text.
    """
    models = [(model, "validation") for model in (*get_args(Reply), *get_args(role.SealedAnswer), Event)]
    found = models_json_schema(models, ref_template="#/components/schemas/{model}")[1]  # type: ignore[arg-type]
    schema["components"]["schemas"] = dict(sorted((found["$defs"] | schema["components"]["schemas"]).items()))
    return schema
