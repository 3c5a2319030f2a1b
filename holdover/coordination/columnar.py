"""A long list of flat records stored as one array for each field, which is quick to send between processes."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any, Generic, TypeVar, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from holdover.scenarios.arrays import Bools, Ints

PartT = TypeVar("PartT", bound=BaseModel)
_TYPES: dict[Any, Any] = {str: np.str_, int: np.int64, float: np.float64}


class Columnar(Generic[PartT]):
    """A list of records of one pydantic model, stored as one array for each field. In JSON it is a plain list.

    Iterate over it to get the records, or read all values of a field from `columns`.

    Args:
        model: the class of the records.
        columns: an array for each field, by the field's name.
    """

    def __init__(self, model: type[PartT], columns: dict[str, NDArray[Any]]) -> None:
        self.model, self.columns = model, columns

    @classmethod
    def of(cls, model: type[PartT], parts: Iterable[PartT]) -> "Columnar[PartT]":
        """Returns the table that holds these `parts`, which are records of the class `model`."""
        if isinstance(parts, Columnar):
            return parts
        rows, columns = list(parts), {}
        for name, field in model.model_fields.items():
            values, kind = [getattr(row, name) for row in rows], _TYPES.get(field.annotation)
            columns[name] = np.array(values, kind) if kind else np.fromiter(values, object, len(values))
        return cls(model, columns)

    @classmethod
    def joined(cls, model: type[PartT], tables: Iterable["Columnar[PartT]"]) -> "Columnar[PartT]":
        """Returns one table with the rows of all these `tables` of the class `model`, in their order."""
        every = [cls.of(model, []), *tables]
        return cls(model, {name: np.concatenate([each.columns[name] for each in every]) for name in model.model_fields})

    def take(self, rows: Ints | Bools) -> "Columnar[PartT]":
        """Returns a table of the `rows` that are given by position or by a Boolean mask."""
        return Columnar(self.model, {name: column[rows] for name, column in self.columns.items()})

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def __iter__(self) -> Iterator[PartT]:
        return iter(self._parts)

    def __getitem__(self, row: int) -> PartT:
        return self._parts[row]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Columnar | list) and list(self) == list(other)

    def __hash__(self) -> int:
        return len(self)

    def __repr__(self) -> str:
        return repr(self._parts)

    def __reduce__(self) -> tuple[Any, ...]:
        return Columnar, (self.model, self.columns)

    @cached_property
    def _parts(self) -> list[PartT]:
        rows = zip(*(column.tolist() for column in self.columns.values()), strict=True)
        return [self.model(**dict(zip(self.columns, row, strict=True))) for row in rows]

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        model = get_args(source)[0]
        return list_schema(cls, model, lambda parts: cls.of(model, parts), handler)


def list_schema(holder: type, model: Any, make: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
    """Returns the pydantic schema that reads and writes a `holder` as a list of `model`. `make` builds it from the
    list.
    """
    as_list = handler.generate_schema(list[model])
    return core_schema.no_info_wrap_validator_function(
        lambda given, validate: given if isinstance(given, holder) else make(validate(given)),
        as_list,
        serialization=core_schema.plain_serializer_function_ser_schema(list, return_schema=as_list),
    )
