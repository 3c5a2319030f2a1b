"""Masks that cancel in a sum, so that ATFM learns the total load on each row but no operator's part of it.

The operators form a ring. Each adds a stream of random numbers that it shares with the next operator, and subtracts the
stream that it shares with the previous one. Two operators agree on a secret by X25519, and a stream is AES in counter
mode. Such streams also encrypt the letters that two operators send each other through ATFM.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from numpy.typing import NDArray

from holdover.scenarios.arrays import Floats, Ints

Words = NDArray[np.unsignedinteger]
Word = type[np.unsignedinteger]
_UNIT = 2**16  # figures are sent as whole multiples of 1 / _UNIT, so that the masks cancel exactly
_AHEAD = 2**20  # bytes of masks that are drawn at a time, about


class UnsafeError(ValueError):
    """Raised when a request asks for masks that would not hide the party's figures."""


@dataclass(frozen=True)
class Circle:
    """The operators whose lasting keys a party has accepted, with the secret that it shares with each.

    That secret goes into every stream, so a host that swaps the keys of a round still cannot remove a mask.
    """

    name: str
    secrets: Mapping[str, bytes]
    least: int  # operators in any total. With fewer, each masks zeros in place of its figures


class Keys:
    """One party's X25519 key pair, from which it derives masks. It is new for each round unless `private` is given."""

    def __init__(self, circle: Circle | None = None, private: X25519PrivateKey | None = None) -> None:
        self._private, self._circle = private or X25519PrivateKey.generate(), circle
        self.public = self._private.public_key().public_bytes_raw().hex()
        self._used: set[tuple[str, Word]] = set()

    def secret(self, public: str) -> bytes:
        """Returns the secret that this party shares with the owner of a public key."""
        return self._private.exchange(X25519PublicKey.from_public_bytes(bytes.fromhex(public)))

    def meet(self, publics: Sequence[str], me: int, names: Sequence[str] = ()) -> None:
        """Derives a secret with each of the round's public keys, among which its own is at position `me`.

        Raises `UnsafeError` if the keys could expose this party's figures.
        """
        if [at for at, key in enumerate(publics) if key == self.public] != [me]:
            raise UnsafeError("its own key is missing from the keys of the round, or stands for a neighbour too")
        self._me, self._secrets = me, [self.secret(key) for key in publics]
        if circle := self._circle:
            if len(set(names) & circle.secrets.keys()) != len(publics) or names[me] != circle.name:
                raise UnsafeError("the keys of the round are not those of distinct operators that came to the talks")
            self._secrets = [fresh + circle.secrets[name] for fresh, name in zip(self._secrets, names, strict=True)]

    def masks(self, purpose: str, word: Word, size: int) -> "Masks":
        """Returns the masks for rows in which all parties have a part."""
        before, after = (np.full(size, (self._me + side) % len(self._secrets)) for side in (-1, 1))
        return self.masks_between(purpose, word, before, after)

    def masks_between(self, purpose: str, word: Word, before: Ints, after: Ints) -> "Masks":
        """Returns the masks for rows on which this party's neighbours are `before` and `after`.

        Each `purpose` gets its streams only once, since a reused stream would reveal the difference of two loads.
        """
        if (purpose, word) in self._used:
            raise UnsafeError("it is asked to use a stream of masks twice")
        self._used.add((purpose, word))
        name, me = purpose + word.__name__, self._me
        pads = self._pads(f"{name} {me} {{}}", word, after), self._pads(f"{name} {{}} {me}", word, before)
        return Masks(*pads, is_blank=bool(self._circle and len(self._secrets) < self._circle.least))

    def _pads(self, name: str, word: Word, others: Ints) -> Iterator[Words]:
        """Yields arrays of random words without end, each with one word shared with each of the `others`.

        A stream gives the same words whatever the size of the blocks in which it is drawn.
        """
        kind, order = np.dtype(word).newbyteorder("<"), np.argsort(np.argsort(others, kind="stable"))
        calls, streams = int(np.clip(_AHEAD // max(len(others) * kind.itemsize, 1), 1, 100)), []
        for other, count in zip(*np.unique(others, return_counts=True), strict=True):
            key = HKDF(SHA256(), 16, None, name.format(other).encode()).derive(self._secrets[other])
            streams.append((Cipher(algorithms.AES(key), modes.CTR(bytes(16))).encryptor(), int(count)))
        while True:
            parts = [
                np.frombuffer(stream.update(bytes(calls * count * kind.itemsize)), kind).reshape(calls, count)
                for stream, count in streams
            ]
            yield from np.hstack([np.zeros((calls, 0), kind), *parts]).take(order, axis=1)


def is_key(public: str) -> bool:
    """Returns whether the text is a usable X25519 public key in hexadecimal."""
    try:
        return bool(Keys().secret(public))
    except ValueError:
        return False


class Masks:
    """Masks and encrypts one party's figures. Each call uses up words of the streams, so all parties must make the same
    calls.
    """

    def __init__(self, outgoing: Iterator[Words], incoming: Iterator[Words], is_blank: bool) -> None:
        self._outgoing, self._incoming, self._is_blank = outgoing, incoming, is_blank

    def hide(self, figures: NDArray[np.floating]) -> Words:
        """Returns the figures masked, so that only the sum over all parties can be read."""
        return self.encrypt(0 * figures if self._is_blank else figures) - next(self._incoming)

    def encrypt(self, figures: NDArray[np.floating]) -> Words:
        """Returns the figures encrypted, so that only the neighbour on each row can read them."""
        if not np.isfinite(figures.sum()):  # masked, nobody could tell
            raise ValueError("its figures are not finite")
        pad = next(self._outgoing)
        return np.rint(figures * _UNIT).astype(f"<i{pad.itemsize}").view(pad.dtype) + pad

    def decrypt(self, words: Words) -> Floats:
        """Returns the figures that this party's neighbours have encrypted for it."""
        return opened(words - next(self._incoming))


def as_sent(figures: Floats) -> Floats:
    """Returns the figures rounded as a neighbour reads them."""
    return np.rint(figures * _UNIT) / _UNIT


def opened(total: Words) -> Floats:
    """Returns the sum of the parties' figures, given the sum of all their masked words."""
    return total.view(f"<i{total.itemsize}") / _UNIT


def rings(rows: list[Ints]) -> list[tuple[Ints, Ints]]:
    """Given each party's rows, returns for each party its previous and its next neighbour on each of those rows."""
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
