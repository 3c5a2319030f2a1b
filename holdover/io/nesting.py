"""Limits on the size and depth of JSON and TOML text, which are checked before it is parsed."""

import re

import numpy as np

from holdover.io.errors import Fault, InputError

MAX_DEPTH, MAX_PARTS = 32, 2_000_000
_TEXT = re.compile(r'"(?:[^"\\\n]++|\\.)*+"')


def require_shallow(text: str, file: str) -> None:
    """Raises `InputError` if JSON or TOML text has too many lists and objects, or nests them too deeply."""
    if text.count("[") + text.count("{") > MAX_PARTS:
        raise InputError(Fault(file, f"there are more lists and objects than the limit of {MAX_PARTS:,}"))
    bare = np.frombuffer(_TEXT.sub("", text).encode(errors="replace"), np.uint8)
    opens, closes = (bare == ord("[")) | (bare == ord("{")), (bare == ord("]")) | (bare == ord("}"))
    at = np.flatnonzero(opens | closes)
    if (deep := np.cumsum(np.where(opens[at], 1, -1)) > MAX_DEPTH).any():
        line = int((bare[: at[deep.argmax()]] == ord("\n")).sum()) + 1
        raise InputError(Fault(file, f"this is nested too deeply: the limit is {MAX_DEPTH} levels", line))
