"""Bearer tokens. Only their hashes are kept."""

import hashlib
import secrets
from dataclasses import dataclass

from holdover.api.database import Database


@dataclass(frozen=True)
class Holder:
    """Whoever has the token of a seat, in a job whose `kind` is negotiation or workshop."""

    kind: str
    job: str
    seat: str
    token_hash: str


def new_token() -> str:
    # With 256 random bits, a slow or salted hash would add nothing. The prefix keeps it from reading as a flag.
    return f"ho_{secrets.token_urlsafe(32)}"


def hashed(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def is_token(text: str) -> bool:
    """Whether it can stand in an Authorization header as it is."""
    return bool(text) and all("!" <= letter <= "~" for letter in text)


def stored_host_hash(database: Database) -> str | None:
    row = database.one("SELECT value FROM settings WHERE key = 'host_token_hash'")
    return row[0] if row else None


def store_host_token(database: Database, token: str) -> None:
    database.change("INSERT OR REPLACE INTO settings VALUES ('host_token_hash', ?)", hashed(token))


def holder_of(database: Database, token_hash: str) -> Holder | None:
    row = database.one("SELECT kind, job, seat FROM seats JOIN jobs ON id = job WHERE token_hash = ?", token_hash)
    return Holder(row["kind"], row["job"], row["seat"], token_hash) if row else None
