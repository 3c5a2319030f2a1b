"""Writing so that a failure, at any point, leaves what was there before."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from holdover.io.errors import Fault, InputError


def require_folder(target: Path) -> None:
    """Refuses a target that can never become a folder, so that the user hears of it before the work."""
    existing = next(path for path in (target, *target.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(Fault(str(target), f"{existing} is a file, and a folder is needed here"))


@contextmanager
def staged(target: Path, retire: Iterable[str] = ()) -> Iterator[Path]:
    """Gives a scratch folder whose files, if the block ends well, replace those of the same paths in `target`.

    Files at the relative paths in `retire` are removed in the same step. All others are left alone.
    """
    require_folder(target)
    is_new = not target.exists()
    target.mkdir(parents=True, exist_ok=True)
    try:
        with tempfile.TemporaryDirectory(prefix=".holdover-", dir=target) as scratch:
            new = Path(scratch, "new")
            new.mkdir()
            yield new
            _swap(new, target, Path(scratch, "old"), retire)
    except BaseException:
        if is_new:
            shutil.rmtree(target, ignore_errors=True)
        raise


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
