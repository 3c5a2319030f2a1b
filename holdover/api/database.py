"""The SQLite file that the web process and the workers share, and the migrations of its schema. The table `seats` holds
the roles.
"""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from holdover.io.errors import Fault, InputError

# Each script brings the schema from its position in this list to the next version. Add to the list; change none.
MIGRATIONS = [
    """
    CREATE TABLE settings (key TEXT PRIMARY KEY, value TEXT NOT NULL);
    CREATE TABLE scenarios (
        number INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL UNIQUE, created REAL NOT NULL,
        facts TEXT NOT NULL, archive BLOB NOT NULL
    );
    CREATE TABLE jobs (
        number INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL UNIQUE, created REAL NOT NULL,
        kind TEXT NOT NULL, scenario TEXT NOT NULL REFERENCES scenarios (id), terms TEXT NOT NULL,
        status TEXT NOT NULL DEFAULT 'queued', attempt INTEGER NOT NULL DEFAULT 0, deaths INTEGER NOT NULL DEFAULT 0,
        round INTEGER, progress TEXT, error TEXT, summary TEXT
    );
    CREATE INDEX jobs_by_status ON jobs (status);
    CREATE TABLE files (
        job TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE, path TEXT NOT NULL, content BLOB NOT NULL,
        PRIMARY KEY (job, path)
    );
    CREATE TABLE events (
        id INTEGER PRIMARY KEY AUTOINCREMENT, job TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
        audience TEXT NOT NULL, kind TEXT NOT NULL, data TEXT NOT NULL
    );
    CREATE INDEX events_by_job ON events (job, id);
    CREATE TABLE seats (
        job TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE, seat TEXT NOT NULL, token_hash TEXT NOT NULL UNIQUE,
        account TEXT NOT NULL, filed TEXT NOT NULL, PRIMARY KEY (job, seat)
    );
    CREATE TABLE requests (
        id INTEGER PRIMARY KEY AUTOINCREMENT, job TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
        seat TEXT NOT NULL, round INTEGER NOT NULL, position INTEGER NOT NULL, state TEXT NOT NULL DEFAULT 'open',
        deadline REAL, offers INTEGER NOT NULL DEFAULT 0, reply_hash TEXT, message TEXT NOT NULL, reply TEXT
    );
    CREATE INDEX requests_by_seat ON requests (job, seat, round);
    """,
    """
    CREATE TABLE workshops (
        id TEXT PRIMARY KEY, scenario TEXT NOT NULL REFERENCES scenarios (id) ON DELETE CASCADE, seed INTEGER NOT NULL,
        round INTEGER NOT NULL DEFAULT 0, phase TEXT NOT NULL DEFAULT 'working', error TEXT, step TEXT, state TEXT
    );
    CREATE TABLE players (
        workshop TEXT NOT NULL REFERENCES workshops (id) ON DELETE CASCADE, seat TEXT NOT NULL,
        token_hash TEXT NOT NULL UNIQUE, joined INTEGER NOT NULL DEFAULT 0, by_itself INTEGER NOT NULL DEFAULT 0,
        deals INTEGER NOT NULL DEFAULT 0, answer TEXT, sheet TEXT NOT NULL, report TEXT, PRIMARY KEY (workshop, seat)
    );
    """,
    """
    INSERT INTO jobs (id, created, kind, scenario, terms, status, round, error, summary)
        SELECT id, 0, 'workshop', scenario, json_object('seed', seed),
        CASE phase WHEN 'working' THEN 'queued' ELSE 'done' END, round, error,
        json_object('phase', replace(phase, 'working', 'open')) FROM workshops ORDER BY rowid;
    INSERT INTO files SELECT id, 'step.json', CAST(step AS BLOB) FROM workshops
        UNION ALL SELECT id, 'state.json', CAST(state AS BLOB) FROM workshops WHERE state NOTNULL
        UNION ALL SELECT workshop, seat || '.html', CAST(report AS BLOB) FROM players WHERE report NOTNULL;
    INSERT INTO seats SELECT workshop, seat, token_hash, json_object(
        'seat', seat, 'has_joined', joined, 'has_answered', answer NOTNULL, 'by_itself', by_itself, 'deals', deals
    ), '' FROM players ORDER BY rowid;
    INSERT INTO requests (job, seat, round, position, message, reply)
        SELECT workshop, seat, round, 0, sheet, answer FROM players JOIN workshops ON id = workshop;
    DROP TABLE players;
    DROP TABLE workshops;
    """,
]


class Database:
    """The service's SQLite file, with one connection for each thread. A committed transaction is on disk, and readers
    never wait for a writer.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._local = threading.local()

    def migrate(self) -> None:
        """Creates the file or upgrades its schema. Raises `InputError` if it is damaged or from a later release."""
        try:
            self.path.touch(0o600)
            version = self._connection.execute("PRAGMA user_version").fetchone()[0]
            if version > len(MIGRATIONS):
                cause = f"this Holdover reads schemas up to {len(MIGRATIONS)}, not {version}. Upgrade it"
                raise InputError(Fault(str(self.path), cause))
            self._connection.execute("PRAGMA journal_mode = WAL")
            for reached, script in enumerate(MIGRATIONS[version:], version + 1):
                self._connection.executescript(f"BEGIN; {script}; PRAGMA user_version = {reached}; COMMIT")
        except sqlite3.DatabaseError as error:
            raise InputError(Fault(str(self.path), f"cannot be used as the service's database: {error}")) from None

    def all(self, query: str, *values: object) -> list[sqlite3.Row]:
        return self._connection.execute(query, values).fetchall()

    def one(self, query: str, *values: object) -> sqlite3.Row | None:
        return next(iter(self.all(query, *values)), None)

    def change(self, statement: str, *values: object) -> sqlite3.Cursor:
        return self._connection.execute(statement, values)

    @contextmanager
    def transaction(self, writing: bool = True) -> Iterator[None]:
        """Runs the block as one transaction. Inside another transaction, the block becomes part of that one."""
        if self._connection.in_transaction:
            yield
            return
        with self._connection:
            self._connection.execute("BEGIN IMMEDIATE" if writing else "BEGIN")
            yield

    def version(self) -> int:
        """Returns a number that changes whenever another thread or process has written to the database."""
        return self._connection.execute("PRAGMA data_version").fetchone()[0]

    @property
    def _connection(self) -> sqlite3.Connection:
        if not hasattr(self._local, "connection"):
            connection = sqlite3.connect(self.path, timeout=60, isolation_level=None)
            connection.row_factory = sqlite3.Row
            connection.executescript("PRAGMA foreign_keys = ON; PRAGMA synchronous = FULL")
            self._local.connection = connection
        return self._local.connection
