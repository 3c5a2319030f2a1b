"""The request bodies that start a run or a negotiation. They inherit their options from `Options`, the model that
`holdover.run` uses.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, WithJsonSchema, field_validator, model_validator

from holdover.api.bodies import StoredScenario, Text
from holdover.api.limits import RefusalError
from holdover.coordination.options import TALKS, TalkOptions, one_or_more
from holdover.io.errors import Fault, did_you_mean
from holdover.io.options import OptionUse, flag
from holdover.io.user_code import is_code_name
from holdover.planning.options import DEFAULT_METHODS, METHOD_NAMES, Options, acting, built_in_likes, known_methods
from holdover.scenarios.slice_folder import names_in, unknown_role

_LONGEST_TEXT, _MOST_NAMES = 200, 1000
_GREATEST = {"seed": 2**31 - 1, "rounds": 1000}
_Method = Annotated[
    str, WithJsonSchema({"anyOf": [{"type": "string", "enum": [*METHOD_NAMES]}, {"type": "string", "pattern": ":"}]})
]


def _as_offered(schema: dict[str, Any], order: type["Order"]) -> None:
    """Removes from an order's JSON schema the options that HTTP refuses and the choice of giving a path, and adds the
    service's bounds.
    """
    schema["properties"] = {name: each for name, each in schema["properties"].items() if name not in order.refused()}
    for name, each in schema["properties"].items():
        each.get("anyOf", [])[:] = [kind for kind in each.get("anyOf", []) if kind.get("format") != "path"]
        each |= {"minimum": 0, "maximum": _GREATEST[name]} if name in _GREATEST else {}


class Order(Options):
    """The fields and checks that the orders for a run and for a negotiation have in common."""

    model_config = ConfigDict(json_schema_extra=_as_offered)

    scenario: Text = Field(description="The id of an uploaded scenario.")
    mechanism: Text | None = Field(
        None, description="A mechanism from `GET /v1/rules`. It takes the place of `protocol` and `payments`."
    )
    strategies: dict[str, Text] = Field(
        {}, description="For each operator that should not bargain honestly, a strategy from `GET /v1/rules`."
    )
    costs: Text | None = Field(
        None, description="A cost model from `GET /v1/rules`. It takes the place of the scenario's costs."
    )

    @classmethod
    def refused(cls) -> dict[str, str]:
        """Returns the options that this kind of order does not take, each with the reason."""
        uses = {name: OptionUse.of(info) for name, info in Options.model_fields.items()}
        return {name: use.refused["http"] for name, use in uses.items() if "http" in use.refused}

    @model_validator(mode="before")
    @classmethod
    def _takes(cls, given: Any) -> Any:
        refused = cls.refused()
        for name in given.keys() & cls.model_fields if isinstance(given, dict) else ():
            if name in refused:
                raise ValueError(f"{name}: {refused[name]}")
            values = given[name] if isinstance(given[name], list | dict) else [given[name]]
            names = [each for each in values if isinstance(each, str)]
            if len(names) > _MOST_NAMES or any(len(each) > _LONGEST_TEXT for each in names):
                raise ValueError(f"{name}: the limit is {_MOST_NAMES:,} names of {_LONGEST_TEXT} characters")
        return given

    @model_validator(mode="after")
    def _within_bounds(self) -> Self:
        for name, value in self:
            if isinstance(value, Path):
                raise ValueError(f"{name}: the service reads no file of its own. Send the rows")
            if name in _GREATEST and not 0 <= value <= _GREATEST[name]:
                raise ValueError(f"{name}: it is from 0 to {_GREATEST[name]:,}")
        if not self.methods:
            raise ValueError("methods: name at least one")
        return self

    def check(self, scenario: StoredScenario, roles: Collection[str] = ()) -> None:
        """Raises `RefusalError` if an option would have no effect, or if the order does not fit the scenario with
        outsiders in these `roles`.
        """
        if lacking := ", ".join(role for role in scenario.outside if role not in roles):
            raise RefusalError(422, f"the scenario lacks the rows of {lacking}. Give them roles in a negotiation")
        operators, options = names_in(scenario.seats, "operator"), self._as_built_in()
        if faults := [*options.misuses("http"), *options.strangers(operators), *self._rule_faults(operators)]:
            raise RefusalError(422, "; ".join(map(_in_fields, faults)))

    def _as_built_in(self) -> Self:
        """Returns the order with each method of the user's replaced by a built-in one that takes the same options."""
        return self.model_copy(update={"methods": tuple(built_in_likes(self.methods))})

    def _rule_faults(self, operators: Collection[str]) -> Iterator[Fault]:
        """Yields a fault for a mechanism or a strategy that would have no effect, or that contradicts an option."""
        for key in ("mechanism", "strategies"):
            if getattr(self, key) and "negotiated" not in self.methods:
                yield Fault(key, "none of the chosen methods has a use for it. Add negotiated to methods")
        for name in self.strategies:
            if name not in operators:
                yield Fault("strategies", f"there is no operator {name!r}.{did_you_mean(name, operators)}")
            elif name in self.misreport:
                yield Fault("strategies", f"{name} misreports, and so has a strategy already")

    @property
    def warnings(self) -> list[str]:
        return [_in_fields(fault) for fault in self._as_built_in().idle()]


class RunOrder(Order):
    """A request to start a run. Its options are the keywords of `holdover.run`."""

    methods: tuple[_Method, ...] = Field(  # type: ignore[assignment]
        DEFAULT_METHODS, description="The ways to plan the day: built-in methods, or functions from `GET /v1/rules`."
    )

    @field_validator("methods", mode="before")
    @classmethod
    def _known(cls, given: Any) -> Any:
        if not isinstance(given, str | list | tuple):
            return given
        known_methods(name for name in one_or_more(given) if not is_code_name(name))
        return tuple(dict.fromkeys(one_or_more(given)))


class NegotiationOrder(Order):
    """A request to open talks with outside roles. Its options are the keywords of `holdover.run` that affect the method
    `negotiated`.
    """

    methods: Any = TALKS
    seats: Annotated[list[Text], Field(min_length=1)] = Field(
        description="The roles that outside programs take: `operator:NAME`, `airport:PLACE` or `manager:NAME`."
    )

    @classmethod
    def refused(cls) -> dict[str, str]:
        idle = [name for name, info in Options.model_fields.items() if not OptionUse.of(info).acts_on(TALKS)]
        return dict.fromkeys(["methods", *idle], "talks have no use for it. Start a run") | super().refused()

    def check(self, scenario: StoredScenario, roles: Collection[str] = ()) -> None:
        for role in (role for role in roles if role not in scenario.seats):
            raise RefusalError(422, unknown_role(role, scenario.seats))
        super().check(scenario, roles)
        for key in ("misreport", "strategies"):
            for name in sorted(names_in(roles, "operator") & getattr(self, key).keys()):
                raise RefusalError(422, f"{key}: {name} has an outside role, and chooses for itself what it reports")
        if self.rolling and self.is_sealed and names_in(roles, "operator"):
            cause = "the host repairs the plan from the whole scenario, whose costs sealed talks are to keep from it"
            raise RefusalError(422, f"rolling: {cause}. Use protocol offers, or give outside roles only to airports")
        if self.count_seats and scenario.outside:
            cause = "passengers are rebooked on the whole timetable's seats, and a slice does not have them all"
            raise RefusalError(422, f"count_seats: {cause}. Upload the whole scenario")
        if self.rolling and scenario.outside:
            cause = (
                "the host must repair the plan when news comes, and its slice lacks the outsiders' turns and windows"
            )
            raise RefusalError(422, f"rolling: {cause}. Upload the whole scenario")

    @property
    def warnings(self) -> list[str]:
        outside = ", ".join(sorted(names_in(self.seats, "operator")))
        costs = f"costs: the model does not reach {outside}. An outside operator bids with its own costs"
        return super().warnings + [costs] * bool(self.costs and outside)


def is_sealed(job: Mapping[str, Any]) -> bool:
    """Returns whether a stored job holds sealed talks."""
    return TalkOptions(protocol=job.get("protocol"), payments=job.get("payments")).is_sealed


def options_of(job: Mapping[str, Any], **more: Any) -> Options:
    """Returns the options of a stored job, without those that would have no effect. A method of the user's appears as
    the built-in one that takes the same options.
    """
    values = {"methods": TALKS} | {name: job[name] for name in Options.model_fields if name in job}
    values["methods"] = built_in_likes(values["methods"])
    if job.get("mechanism"):  # a sealed one is stored with that protocol, which a run would refuse beside it
        values["protocol"] = None
    return Options(**acting(values, values["methods"]) | more)


def _in_fields(fault: Fault) -> str:
    """Returns the text of a fault, with the names of JSON fields in place of command-line flags."""
    text, names = re.sub(r"--method (\S+)", r"\1 to methods", str(fault)), {flag(n): n for n in Options.model_fields}
    return re.sub(r"--[a-z-]+", lambda found: names.get(found[0], found[0]), text)
