"""Masks that cancel in a sum, so that ATFM learns the total of each row and no party's part in it.

The parties on a row form a ring. Each adds a stream of random numbers that it shares with the next, and takes away the
one that it shares with the one before. Two parties agree on a secret by X25519, and a stream is AES in counter mode.
"""

import numpy as np
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from numpy.typing import NDArray

from holdover.scenarios.arrays import Floats, Ints

Words = NDArray[np.unsignedinteger]
_UNIT = 2**16  # figures are whole numbers of its inverse, so the masks cancel exactly
_AHEAD = 2**20  # bytes of masks that are drawn at a time, about


class Keys:
    """One party's key for one round."""

    def __init__(self) -> None:
        self._private = X25519PrivateKey.generate()
        self.public = self._private.public_key().public_bytes_raw().hex()

    def secrets(self, publics: list[str]) -> list[bytes]:
        return [self._private.exchange(X25519PublicKey.from_public_bytes(bytes.fromhex(key))) for key in publics]


def is_key(public: str) -> bool:
    try:
        return bool(Keys().secrets([public]))
    except ValueError:
        return False


class Masks:
    """For party number `me`, whose neighbours on each row are `before` and `after`. Alone on a row, it is both."""

    def __init__(
        self, secrets: list[bytes], me: int, before: Ints, after: Ints, word: type[np.unsignedinteger]
    ) -> None:
        self._word, self._size, self._sides = np.dtype(word).newbyteorder("<"), len(before), []
        for others, is_mine in ((after, True), (before, False)):
            streams = []
            for other, count in zip(*np.unique(others, return_counts=True), strict=True):
                name = f"{word.__name__} {me} {other}" if is_mine else f"{word.__name__} {other} {me}"
                key = HKDF(SHA256(), 16, None, name.encode()).derive(secrets[other])
                streams.append((Cipher(algorithms.AES(key), modes.CTR(bytes(16))).encryptor(), int(count)))
            self._sides.append((streams, np.argsort(np.argsort(others, kind="stable"))))
        self._drawn: list[Words] = []

    @classmethod
    def around(cls, secrets: list[bytes], me: int, size: int, word: type[np.unsignedinteger]) -> "Masks":
        """Returns the masks for rows in which all parties have a part."""
        before, after = (np.full(size, (me + side) % len(secrets)) for side in (-1, 1))
        return cls(secrets, me, before, after, word)

    def hide(self, figures: NDArray[np.floating]) -> Words:
        """Each call uses fresh masks, so all parties must make the same calls."""
        if not np.isfinite(figures.sum()):  # masked, nobody could tell
            raise ValueError("its figures are not finite")
        if not self._drawn:
            added, taken = (self._draw(*side) for side in self._sides)
            self._drawn = list(added - taken)[::-1]
        return np.rint(figures * _UNIT).astype(f"<i{self._word.itemsize}").view(self._word) + self._drawn.pop()

    def _draw(self, streams: list, order: Ints) -> Words:  # type: ignore[type-arg]
        """A row for each of the next calls. A stream reads the same however much of it is drawn at a time."""
        calls = int(np.clip(_AHEAD // max(self._size * self._word.itemsize, 1), 1, 100))
        parts = [
            np.frombuffer(stream.update(bytes(calls * count * self._word.itemsize)), self._word).reshape(calls, count)
            for stream, count in streams
        ]
        return np.hstack([np.zeros((calls, 0), self._word), *parts]).take(order, axis=1)


def opened(total: Words) -> Floats:
    """The sum of the figures, from that of all the parties' words."""
    return total.view(f"<i{total.itemsize}") / _UNIT


def rings(rows: list[Ints]) -> list[tuple[Ints, Ints]]:
    """Given each party's rows, the party before it and the one after it on each."""
    row, party = np.concatenate(rows), np.arange(len(rows)).repeat([len(each) for each in rows])
    order = np.lexsort((party, row))
    first, past, at = (
        np.searchsorted(row[order], row[order]),
        np.searchsorted(row[order], row[order], "right"),
        np.arange(len(row)),
    )
    ends = np.empty((2, len(row)), np.int64)
    ends[:, order] = party[order][first + (at - first + np.array([[-1], [1]])) % (past - first)]
    return [(part[0], part[1]) for part in np.split(ends, np.cumsum([len(each) for each in rows])[:-1], axis=1)]
