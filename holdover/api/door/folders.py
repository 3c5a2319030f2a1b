"""Reads a party's own scenario folder, and notices when its files change."""

import logging
from pathlib import Path

from holdover.io.errors import InputError
from holdover.scenarios.compiler import unserved
from holdover.scenarios.folder import read_rows
from holdover.scenarios.own_files import OwnRows

logger = logging.getLogger(__name__)


class OwnFolder:
    """A party's scenario folder, with its checked `rows`. Creating it raises `InputError` if the rows contradict each
    other.
    """

    def __init__(self, path: Path, party: str) -> None:
        self._path, self._party = path, party
        self._read_at = self._seen = self._stamp()
        self.rows = self._read()

    def changed(self) -> OwnRows | None:
        """Returns the folder's rows if its files have changed, or else None. The files must be the same at two calls in
        a row, so that a half-saved file is not read.
        """
        last, self._seen = self._seen, self._stamp()
        if self._seen != last or self._seen == self._read_at:
            return None
        self._read_at = self._seen
        try:
            return self._read()
        except (InputError, OSError) as error:
            logger.warning("the folder's change is not filed: %s", error)
            return None

    def _read(self) -> OwnRows:
        own = OwnRows.of(self._party, *read_rows(self._path))
        if (home := own.at_home()).scenario.legs:
            unserved(home.scenario, home.origins)
        return own

    def _stamp(self) -> object:
        try:
            files = [file for file in self._path.iterdir() if file.is_file()] if self._path.is_dir() else [self._path]
            return {file.name: (file.stat().st_mtime_ns, file.stat().st_size) for file in files}
        except OSError:
            return None
