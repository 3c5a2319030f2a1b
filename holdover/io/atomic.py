"""Atomic writing of output folders, so that a failure at any point leaves the earlier files in place."""

import errno
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from holdover.io.errors import Fault, InputError

_SCRATCH = ".holdover-"
_DISK_ERRORS = errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EROFS


def require_folder(target: Path) -> None:
    """Raises `InputError` if a file is in the way of the folder `target`. Call it before long work, so that the user
    learns of it early.
    """
    existing = next(path for path in (target, *target.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(Fault(str(target), f"{existing} is a file, and a folder is needed here"))


@contextmanager
def staged(target: Path, retire: Iterable[str] = ()) -> Iterator[Path]:
    """Yields a scratch folder to write into. If the block ends without an error, its files replace those of the same
    paths in `target`.

    The files at the relative paths in `retire` are removed in the same step. Other files in `target` are left alone.
    """
    require_folder(target)
    is_new = not target.exists()
    target.mkdir(parents=True, exist_ok=True)
    try:
        with tempfile.TemporaryDirectory(prefix=_SCRATCH, dir=target) as scratch:
            new = Path(scratch, "new")
            new.mkdir()
            yield new
            _swap(new, target, Path(scratch, "old"), retire)
    except BaseException as error:
        if is_new:
            shutil.rmtree(target, ignore_errors=True)
        if isinstance(error, OSError):
            _name_the_path(error, target)
        raise


def _name_the_path(error: OSError, target: Path) -> None:
    """Makes an `OSError` name the path that the user asked for, where it names no path or one in the scratch folder."""
    if error.filename is None and error.errno in _DISK_ERRORS:
        error.filename = str(target)
    elif isinstance(error.filename, str | Path) and (path := Path(error.filename).absolute()).is_relative_to(
        target.absolute()
    ):
        parts = path.relative_to(target.absolute()).parts
        if parts and parts[0].startswith(_SCRATCH):
            error.filename = str(target.joinpath(*parts[2:]))


def _swap(new: Path, target: Path, old: Path, retire: Iterable[str]) -> None:
    written = sorted(path.relative_to(new) for path in new.rglob("*") if path.is_file())
    outgoing = [path for path in sorted({*written, *map(Path, retire)}) if (target / path).is_file()]
    moves = [(target / path, old / path) for path in outgoing] + [(new / path, target / path) for path in written]
    done = []
    try:
        for source, destination in moves:
            destination.parent.mkdir(parents=True, exist_ok=True)
            done.append((source, destination))
            source.rename(destination)
    except BaseException:
        for source, destination in reversed(done):
            if not source.exists():
                destination.rename(source)
        raise
    for folder in sorted({(target / path).parent for path in outgoing} - {target}, reverse=True):  # inner ones first
        with suppress(OSError):  # it is not empty
            folder.rmdir()
