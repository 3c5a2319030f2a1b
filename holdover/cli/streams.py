"""Sets up standard output and standard error for a command."""

import codecs
import io
import logging
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager

_PLAINER = {"−": "-", "–": "-", "─": "-", "×": "x", "→": "->", "≥": ">=", "≤": "<=", "≈": "~", "€": "EUR", "…": "..."}


def write_any_text() -> None:
    """Lets both streams print any character in a plainer form where their encoding lacks it, as Windows-1252 may."""
    codecs.register_error("holdover", _plainer)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.encoding.lower().startswith("utf"):
            stream.reconfigure(errors="holdover")


def _plainer(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    character = error.object[error.start]
    bare = unicodedata.normalize("NFKD", character).encode("ascii", "ignore")
    return _PLAINER.get(character) or (bare or character.encode("ascii", "backslashreplace")).decode(), error.start + 1


@contextmanager
def warnings_on_stderr() -> Iterator[None]:
    """Prints what Holdover logs while the block runs."""
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("warning: %(message)s"))
    logging.getLogger("holdover").addHandler(handler)
    try:
        yield
    finally:
        logging.getLogger("holdover").removeHandler(handler)
