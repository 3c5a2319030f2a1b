"""Declaring and validating options as pydantic models.

Python, the command line, sweeps, HTTP and the app, which are called *entrances*, all derive their options from the same
model.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from inspect import Parameter, cleandoc, signature
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, Field, ValidationError
from pydantic.fields import FieldInfo

from holdover.io.errors import Fault, InputError, did_you_mean
from holdover.io.tables import causes

OptionsT = TypeVar("OptionsT", bound=BaseModel)
FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])
Entrance = Literal["python", "command", "sweep", "http", "app"]
Seed = Annotated[int, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]


@dataclass(frozen=True)
class OptionUse:
    """An annotation of an option's field, which says which methods use the option and how each interface offers it."""

    metavar: str | None = None  # the word for its value on the command line
    methods: tuple[str, ...] = ()  # the methods that use it; empty means all
    needs: str | None = None  # an option without which it does nothing
    refused: Mapping[Entrance, str] = field(default_factory=dict, hash=False)  # entrances that cannot take it, and why
    # Interfaces that only warn if the option has no effect, as released programs expect.
    tolerated: tuple[Entrance, ...] = ()
    usual: str | None = None  # the usual meaning of its default of None, for the help
    flag: str | None = None  # its command-line flag, if that differs from its name

    @classmethod
    def of(cls, info: FieldInfo) -> "OptionUse":
        return next((each for each in info.metadata if isinstance(each, cls)), cls())

    def acts_on(self, methods: Iterable[str]) -> bool:
        return not self.methods or not set(self.methods).isdisjoint(methods)


def offered(model: type[BaseModel], entrance: Entrance) -> dict[str, FieldInfo]:
    """Returns the model's options that an interface, such as the command line or HTTP, accepts, by name."""
    return {name: info for name, info in model.model_fields.items() if entrance not in OptionUse.of(info).refused}


def taking(model: type[BaseModel], *names: str) -> Callable[[FunctionT], FunctionT]:
    """Returns a decorator for a function with `**options`, which adds the model's options, or just those named, to its
    signature and docstring.
    """

    def decorate(function: FunctionT) -> FunctionT:
        known = signature(function)
        own = [each for each in known.parameters.values() if each.kind != each.VAR_KEYWORD]
        fields = {n: f for n, f in model.model_fields.items() if n in (names or [n]) and n not in known.parameters}
        more = [Parameter(name, Parameter.KEYWORD_ONLY, default=info.default) for name, info in fields.items()]
        document_keywords(function, {name: str(info.description) for name, info in fields.items()})
        function.__signature__ = known.replace(parameters=own + more)  # type: ignore[attr-defined]
        return function

    return decorate


def document_keywords(function: Callable[..., Any], descriptions: Mapping[str, str]) -> None:
    """Adds these to the keyword arguments in the function's docstring, which come before what it returns."""
    head, returns, tail = cleandoc(function.__doc__ or "").partition("\n\nReturns:")
    lines = (f"    {name}: {description}" for name, description in descriptions.items())
    heading = () if "\nKeyword Args:" in head else ("", "Keyword Args:")
    function.__doc__ = "\n".join([head, *heading, *lines]) + returns + tail


def bad_option(name: str, cause: str) -> InputError:
    """Returns an `InputError` that names the option by its command-line flag."""
    return InputError(Fault(flag(name), cause))


def checked(model: type[OptionsT], /, **values: Any) -> OptionsT:
    """Validates option values, and returns them as an instance of `model`. Raises `InputError`, naming the flag of each
    bad one.
    """
    for name in values:
        if name not in model.model_fields:
            raise bad_option(name, f"there is no such option.{did_you_mean(name, model.model_fields)}")
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise InputError(*(Fault(flag(name), cause) for name, cause in causes(error))) from None


def flag(name: str) -> str:
    """Returns the command-line flag of an option, such as `--time-limit` for `time_limit`."""
    return f"--{name.replace('_', '-')}"
