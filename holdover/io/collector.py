"""Pausing Python's garbage collector while many objects are created."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """Switches off the cyclic garbage collector inside the block.

    Rows and messages contain no reference cycles, and searching them for cycles would take a third of the time of
    loading them.
    """
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
