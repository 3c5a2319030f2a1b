"""Lists the keyword options of an importer or a generator in its docstring, from the model that validates them."""

from collections.abc import Callable

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from holdover.io.options import FunctionT, document_keywords

_READING = {
    "encoding": "the encoding, such as cp1250, of a file that is not Unicode.",
    "date_order": '"day-first" or "month-first", for dates such as 03/04/2015 that could be either.',
    "decimal": '"point" or "comma": the decimal mark, for numbers such as 1,234 that could have either.',
}


def with_keywords(model: type[BaseModel]) -> Callable[[FunctionT], FunctionT]:
    """Returns a decorator that documents each field of `model`, with its default, as a keyword of the function.

    The signature keeps its `**options`, which released programs rely on.
    """

    def decorate(function: FunctionT) -> FunctionT:
        fields = sorted(model.model_fields.items(), key=lambda field: field[0] in _READING)
        texts = {name: f"{_READING.get(name) or info.description}{_default(info)}" for name, info in fields}
        document_keywords(function, texts)
        return function

    return decorate


def _default(info: FieldInfo) -> str:
    """Returns the sentence that states an option's default. Where the option is unset, its description explains."""
    if info.is_required():
        return " It is required."
    value = info.get_default(call_default_factory=True)
    if isinstance(value, float):
        return f" The default is {value:g}."
    if isinstance(value, frozenset):
        return f" The default is {', '.join(map(str, sorted(value)))}."
    return "" if value in (None, (), {}) else f" The default is {value!r}."
