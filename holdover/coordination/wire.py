"""The types of arrays in messages. In JSON an array is the Base64 of its little-endian bytes."""

from base64 import b64decode, b64encode
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema


def _array(kind: str) -> tuple[Any, ...]:
    def read(given: Any) -> NDArray[Any]:
        return (
            np.frombuffer(b64decode(given, validate=True), kind).copy()
            if isinstance(given, str)
            else np.asarray(given, kind)
        )

    schema = {"type": "string", "contentEncoding": "base64", "description": f"An array of {np.dtype(kind).name}."}
    return (
        PlainValidator(read),
        PlainSerializer(lambda array: b64encode(array.tobytes()).decode(), when_used="json"),
        WithJsonSchema(schema),
    )


Numbers = Annotated[NDArray[np.float32], *_array("<f4")]
Integers = Annotated[NDArray[np.int64], *_array("<i8")]
Masked = Annotated[NDArray[Any], *_array("<u4")]
MaskedTotals = Annotated[NDArray[Any], *_array("<u8")]
