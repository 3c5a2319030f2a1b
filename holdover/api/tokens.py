"""Makes and checks bearer tokens. The database keeps only their SHA-256 hashes."""

import hashlib
import secrets
from dataclasses import dataclass

from holdover.api.database import Database


@dataclass(frozen=True)
class Holder:
    """The caller that holds the token of one role. `kind` says whether the `job` is a negotiation or a workshop."""

    kind: str
    job: str
    role: str
    token_hash: str


def new_token() -> str:
    # With 256 random bits, a slow or salted hash would add nothing. The prefix keeps it from reading as a flag.
    """Returns a new random token."""
    return f"ho_{secrets.token_urlsafe(32)}"


def hashed(text: str) -> str:
    """Returns the SHA-256 hash of a text, in hexadecimal."""
    return hashlib.sha256(text.encode()).hexdigest()


def is_token(text: str) -> bool:
    """Returns whether a text can be sent unchanged in an Authorization header."""
    return bool(text) and all("!" <= letter <= "~" for letter in text)


def stored_host_hash(database: Database) -> str | None:
    """Returns the hash of the host's generated token, or None if none has been generated."""
    row = database.one("SELECT value FROM settings WHERE key = 'host_token_hash'")
    return row[0] if row else None


def store_host_token(database: Database, token: str) -> None:
    """Stores the hash of the host's generated token, in place of any earlier one."""
    database.change("INSERT OR REPLACE INTO settings VALUES ('host_token_hash', ?)", hashed(token))


def holder_of(database: Database, token_hash: str) -> Holder | None:
    """Returns the role whose token has this hash, or None if there is none."""
    row = database.one("SELECT kind, job, seat FROM seats JOIN jobs ON id = job WHERE token_hash = ?", token_hash)
    return Holder(row["kind"], row["job"], row["seat"], token_hash) if row else None
