"""Opening a user's file as bytes or text, through archives, compression and encodings, and within size limits.

Archives are read in place and never extracted, so no file name inside one can cause a write to the disk.
"""

import bz2
import codecs
import gzip
import io
import logging
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from holdover.io.errors import Fault, InputError
from holdover.io.spellings import Reading

File = Path | zipfile.Path

MIB = 1 << 20
MAX_MEMBERS = 10_000
_MAX_LINE = MIB
_MOST_PACKED, _SMALL = 200, 32 * MIB  # a file may unpack to so many times its size, or to so many bytes
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Another script, or damaged UTF-8, shows in Windows-1252 as runs of accented letters or as signs inside words.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f]{3}|[ÂÃ][\xa0-\xbf]|[A-Za-z][\xa1-\xac\xaf\xb1-\xb3\xb6\xb8\xb9\xbc-\xbf\xf7\u0192\u2020\u2021][A-Za-z]"
)
_DAMAGED = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError, RuntimeError)

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class FileLimits:
    """The most rows and bytes that one file may hold. The limit on bytes applies both before and after
    decompression.
    """

    rows: int
    size: int


KEPT = FileLimits(1_000_000, 256 * MIB)  # a table that is held in memory whole
SIFTED = FileLimits(20_000_000, 2048 * MIB)  # a source of which one day is kept


def too_large(name: str, limits: FileLimits) -> InputError:
    return InputError(Fault(name, f"the file is larger than the limit of {limits.size // MIB:,} MiB, unpacked"))


def too_long(name: str, limits: FileLimits) -> InputError:
    """Returns the error for a file that has more rows than its limit."""
    return InputError(Fault(name, f"the file has more rows than the limit of {limits.rows:,}. Split it"))


@contextmanager
def opened_folder(path: Path, holds: Callable[[File], object], what: str) -> Iterator[File]:
    """Opens a folder or a zip file, and yields the folder in it for which `holds` is true, or else its top level.

    A zip is searched up to three folders deep. `what` names the expected content in error messages.
    """
    if not path.exists():
        raise InputError(Fault(str(path), "there is no such folder or zip file"))
    with ExitStack() as stack:
        root: File = path
        if not path.is_dir():
            try:
                root = zipfile.Path(_checked(stack.enter_context(zipfile.ZipFile(path)), str(path)))
            except (*_DAMAGED, UnicodeDecodeError):
                cause = f"a {what} is a folder or a zip of one, and this is neither"
                raise InputError(Fault(str(path), cause)) from None
        level: list[File] = [root]
        for _ in range(1 if path.is_dir() else 4):
            if found := [folder for folder in level if holds(folder)]:
                break
            level = [entry for folder in level for entry in folder.iterdir() if entry.is_dir()]
        if len(found) > 1:
            raise InputError(Fault(str(path), f"the zip holds several {what}s. Zip one at a time"))
        yield found[0] if found else root


def find(folder: File, stem: str, endings: tuple[str, ...]) -> File | None:
    """Returns the file in `folder` that is named `stem` plus one of the `endings`, ignoring case, or None. Raises
    `InputError` if there are two.
    """
    names = {stem + ending for ending in endings}
    found = sorted((file for file in folder.iterdir() if file.name.lower() in names), key=lambda file: file.name)
    if len(found) > 1:
        raise InputError(Fault(found[0].name, f"{found[1].name} is there too. Remove one of them"))
    return found[0] if found else None


@contextmanager
def unpacked(file: File, limits: FileLimits) -> Iterator[IO[bytes]]:
    """Yields a stream of the file's bytes, decompressing gzip, bzip2, xz or a zip of one table. An Excel workbook is
    passed through unchanged.
    """
    try:
        with ExitStack() as stack:
            size = file.stat().st_size if isinstance(file, Path) else file.root.getinfo(file.at).file_size
            if size > limits.size:
                raise too_large(file.name, limits)
            if isinstance(file, Path) and not file.is_file():
                raise InputError(Fault(str(file), "a file is needed here, and this is a folder or a pipe"))
            stream: Any = stack.enter_context(file.open("rb"))
            start = stream.read(10)
            stream.seek(0)
            if start.startswith(b"\x1f\x8b"):
                stream = stack.enter_context(gzip.open(stream))
            elif start.startswith(b"BZh") and start.endswith(b"1AY&SY"):
                stream = stack.enter_context(bz2.open(stream))
            elif start.startswith(b"\xfd7zXZ"):
                stream = stack.enter_context(lzma.open(stream))
            elif start.startswith(b"PK\x03\x04"):
                stream = _only_table(stream, file.name, limits, stack)
            elif start.startswith(b"\xd0\xcf\x11\xe0"):
                raise InputError(Fault(file.name, "this is an old or a locked Excel file. Save it as .xlsx or CSV"))
            yield stream
    except FileNotFoundError:
        raise InputError(Fault(str(file), "there is no such file")) from None
    except _DAMAGED as error:
        raise InputError(Fault(file.name, f"cannot be read: {error}")) from None


def _checked(archive: zipfile.ZipFile, name: str) -> zipfile.ZipFile:
    if len(archive.infolist()) > MAX_MEMBERS:
        raise InputError(Fault(name, f"the zip holds more files than the limit of {MAX_MEMBERS:,}"))
    return archive


def _only_table(stream: IO[bytes], name: str, limits: FileLimits, stack: ExitStack) -> IO[bytes]:
    archive = _checked(stack.enter_context(zipfile.ZipFile(stream)), name)
    if "xl/workbook.xml" in archive.namelist():
        if sum(member.file_size for member in archive.infolist()) > KEPT.size:
            raise too_large(name, KEPT)
        stream.seek(0)
        return stream
    tables = [
        member
        for member in archive.infolist()
        if re.search(r"(^|/)(?!\.|readme)[^/]*\.(csv|tsv|txt)$", member.filename, re.IGNORECASE)
    ]
    if len(tables) != 1:
        raise InputError(Fault(name, f"the zip holds {len(tables)} tables. Unpack it and name the one to read"))
    if tables[0].file_size > limits.size:
        raise too_large(name, limits)
    return stack.enter_context(archive.open(tables[0]))


def read_bytes(file: File, limits: FileLimits = KEPT) -> bytes:
    """Returns the decompressed content of a file. Raises `InputError` if it is unreadable or exceeds the limits."""
    with unpacked(file, limits) as stream:
        data = stream.read(limits.size + 1)
    if len(data) > limits.size:
        raise too_large(file.name, limits)
    return data


def read_text(file: File, reading: Reading, limits: FileLimits = KEPT) -> str:
    """Returns the decompressed text of a file, in the encoding that `encoding_of` detects."""
    with opened_text(file, encoding_of(file, reading, limits), limits) as text:
        return text.read()


@contextmanager
def opened_text(file: File, encoding: str, limits: FileLimits) -> Iterator[IO[str]]:
    """Yields a stream of the file's decompressed text in this encoding, with its line endings unchanged."""
    with unpacked(file, limits) as stream:
        yield io.TextIOWrapper(stream, encoding, newline="")


def encoding_of(file: File, reading: Reading, limits: FileLimits, *, in_lines: bool = True) -> str:
    """Detects a file's text encoding, and checks the file against its limits before anything parses it.

    It tries a byte-order mark, UTF-8, and then the encoding in `reading` or else Windows-1252. Raises `InputError` if
    none fits.
    """
    with unpacked(file, limits) as stream:
        start = stream.read(64)
    marked = next((encoding for mark, encoding in _MARKS if start.startswith(mark)), None)
    if not marked and start.count(0) * 3 > len(start):
        marked = "utf-16-be" if start[0] == 0 else "utf-16-le"
    line = _first_undecodable(file, marked or "utf-8", limits, in_lines)
    if line is None:
        return marked or "utf-8"
    if marked:
        raise InputError(Fault(file.name, f"this is not {marked.removesuffix('-sig')} text, as it begins", line))
    settle = f"{reading.settle('encoding', 'cp1250')}, or whichever it is"
    if bad_line := _first_undecodable(
        file, reading.encoding or "cp1252", limits, in_lines, western=not reading.encoding
    ):
        tried = reading.encoding or "Western European"
        raise InputError(Fault(file.name, f"the encoding is neither UTF-8 nor {tried}. Name it: {settle}", bad_line))
    if not reading.encoding:
        logger.warning(
            "%s", Fault(file.name, f"not UTF-8, so read as Windows-1252. For another encoding {settle}", line)
        )
    return reading.encoding or "cp1252"


def _first_undecodable(
    file: File, encoding: str, limits: FileLimits, in_lines: bool, western: bool = False
) -> int | None:
    """Returns the number of the first line that is not valid in this encoding, or None if all are."""
    decoder = codecs.getincrementaldecoder(encoding)()
    size = lines = 0
    with unpacked(file, limits) as stream:
        stored = file.stat().st_size if isinstance(file, Path) else file.root.getinfo(file.at).compress_size
        while True:
            chunk = stream.read(_MAX_LINE)
            try:
                text = decoder.decode(chunk, final=not chunk)
            except UnicodeError as error:
                return lines + chunk.count(b"\n", 0, getattr(error, "start", 0)) + 1
            if western and (odd := _NOT_WESTERN.search(text)):
                return lines + text.count("\n", 0, odd.start()) + 1
            if not chunk:
                return None
            breaks = text.count("\n") or text.count("\r")
            size, lines = size + len(chunk), lines + breaks
            if "\0" in text.rstrip("\0") or (in_lines and not breaks and len(chunk) == _MAX_LINE):
                raise InputError(Fault(file.name, "this is not a table: it holds binary data, or a line of over 1 MiB"))
            if size > limits.size:
                raise too_large(file.name, limits)
            if size > max(_MOST_PACKED * stored, _SMALL):
                cause = f"the file unpacks to over {_MOST_PACKED} times its size, which no real table does"
                raise InputError(Fault(file.name, cause))
            if lines > limits.rows + 1:
                raise too_long(file.name, limits)
