"""Guesses the columns of an unrecognised flight table from its headings and first rows, so that the error can suggest a
command.
"""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence

from holdover.io.spellings import BLANKS
from holdover.scenarios.airports import look_up

_ACTUAL = r"real|actual|reel|effect|tatsach|\bist\b|\bat[ad]\b|\ba[oi]bt"
_ARRIVAL = r"arr|cheg|lleg|ankunft|land|\b[sa]ta\b|ibt"
_OTHER_TIMES = re.compile(r"wheel|taxi|take.?off|airborne|touch|\b[acet](tot|ldt)\b")  # not at the gate
_DURATION = r"elapsed|duration|block (time|min)|dauer|dura|duree"


def _like(pattern: str) -> Callable[[str], object]:
    return re.compile(pattern).fullmatch


def _is_airport(cell: str) -> bool:
    return cell.isupper() and look_up(cell) is not None


_TIME = _like(r"(.+[ T])?\d{1,2}:\d\d.*|\d{3,4}")
# Tried in order: the column's name, patterns that its heading must and must not match, and a test of its cells.
_CLUES: tuple[tuple[str, str, str | None, Callable[[str], object]], ...] = (
    ("cancelled", r"cancel|status|situa|estado|etat|annul", None, bool),
    ("seats", r"seat|assento|asiento|sitz|siege", None, str.isdigit),
    ("tail", r"tail|regist|matric|kennz|immat", None, bool),
    ("operator", r"airline|carrier|operat|empresa|compa|aerol|gesellsch", None, _like(r"[A-Z\d]{2,3}")),
    (
        "flight",
        r"flight|flt|voo|vuelo|vol\b|flug|call|num|\bno\b|\bnr",
        None,
        _like(r"[A-Z\d]{0,3} ?\d{1,4}[A-Z]{0,2}"),
    ),
    ("actual_duration", rf"^(?=.*({_ACTUAL}))(?=.*({_DURATION}))", None, str.isdigit),
    ("duration", _DURATION, _ACTUAL, str.isdigit),
    ("destination", r"dest|\bto\b|arr|ziel|nach", None, _is_airport),
    ("origin", r"orig|from|dep|von|start", None, _is_airport),
    ("origin", "", None, _is_airport),
    ("destination", "", None, _is_airport),
    ("actual_arrival", rf"^(?=.*({_ACTUAL}))(?=.*({_ARRIVAL}))", None, _TIME),
    ("actual_departure", _ACTUAL, _ARRIVAL, _TIME),
    ("arrival", _ARRIVAL, _ACTUAL, _TIME),
    ("departure", r"dep|partida|salida|abflug|std|obt", _ACTUAL, _TIME),
    ("departure", "", _ACTUAL, _like(r".*\d:\d\d.*")),
    ("arrival", "", _ACTUAL, _like(r".*\d:\d\d.*")),
    ("operator", "", None, _like(r"[A-Z][A-Z\d]{1,2}")),
    ("date", "", None, _like(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}")),
)


def guessed_columns(header: Sequence[str], rows: Sequence[Sequence[str]], known: Mapping[str, int]) -> dict[str, str]:
    """Returns the likeliest heading for each of the importer's columns that is not `known` yet, where
    any heading fits.
    """
    words = [
        "".join(filter(str.isascii, unicodedata.normalize("NFD", each.casefold()))).replace("_", " ") for each in header
    ]
    cells = [[cell for row in rows if (cell := row[at].strip()) not in BLANKS] for at in range(len(header))]
    found, usable = dict(known), [at for at in range(len(header)) if not _OTHER_TIMES.search(words[at])]
    for ours, has, lacks, looks in _CLUES:
        for at in (at for at in usable if ours not in found and at not in found.values()):
            fits = header[at] and re.search(has, words[at]) and not (lacks and re.search(lacks, words[at]))
            if fits and 3 * sum(bool(looks(cell)) for cell in cells[at]) > 2 * len(cells[at]):
                found[ours] = at
    return {ours: header[at] for ours, at in found.items() if ours not in known}
