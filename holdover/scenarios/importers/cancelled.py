"""Decides which rows of a flight table are cancelled flights. Tables show this with a flag, a code, blanks or zeros."""

import re
from collections.abc import Callable, Sequence
from datetime import timedelta
from typing import Any

from holdover.scenarios.importers.flight_table import FlightTable, Record
from holdover.scenarios.importers.report import CaseCounter

ACTUALS = frozenset({"actual_departure", "departure_delay", "actual_arrival", "arrival_delay"})
_MIDNIGHT, _NEAR = timedelta(), timedelta(hours=3)
_CODE = re.compile(r"[a-e]|(airline|carrier|weather|national air|nas|security).*", re.IGNORECASE)  # as BTS has them


class Cancellations:
    """Classifies one day's rows of a flight table as cancelled or flown.

    `fault` is called with a row, a column name and a cause when a status cannot be interpreted.
    """

    def __init__(
        self,
        table: FlightTable,
        records: Sequence[Record],
        assumed: CaseCounter,
        fault: Callable[[Record, str, str], None],
    ) -> None:
        self._assumed, self._fault, self._is_guess = assumed, fault, table.guesses_status
        flags = {record.values.get("cancelled") for record in records}
        # A column that only marks the cancelled flights says by a blank that the others are not.
        self._blank_means_flown = True in flags and False not in flags and not self._is_guess
        # Some tables state only the delays above 0, so that a blank says nothing.
        self._tells_what_flew = any(
            "actual_departure" in each.values or each.values.get("departure_delay", 1) <= 0 for each in records
        )

    def is_cancelled(self, record: Record) -> bool:
        """Returns whether a row's flight was cancelled. Actual times of 00:00 that only stand for blanks are removed
        from the row.
        """
        values = record.values
        said = values.get("cancelled")
        if said is not False and _has_zeros_for_blanks(values):
            for ours in ACTUALS:
                values.pop(ours, None)
            if said is not True:
                self._assumed.add("flights taken as cancelled, since their actual time is 00:00", f"line {record.line}")
            return True
        has_flown = not ACTUALS.isdisjoint(values)
        if _CODE.fullmatch(values.get("cancellation_code", "")) and not (said is False and has_flown):
            return True
        if isinstance(said, bool):
            return said
        if said and not has_flown and not self._is_guess:
            cause = f"does {said!r} mean cancelled? Name each word that does with --cancelled WORD"
            self._fault(record, "cancelled", cause)
        elif said:
            self._assumed.add("statuses that are not taken to mean cancelled (see --cancelled)", said)
        if never_left := self._tells_what_flew and not (has_flown or self._blank_means_flown):
            self._assumed.add("flights taken as cancelled, since they alone have no actual time", f"line {record.line}")
        return never_left


def _has_zeros_for_blanks(values: dict[str, Any]) -> bool:
    """Returns whether a row's actual time of 00:00 means that the flight never left, rather than that it moved at
    midnight.
    """
    if values.get("actual_duration") == 0:  # a diverted flight has that too, but it took off
        return _MIDNIGHT in (values.get("actual_departure"), values.get("takeoff"), values.get("actual_arrival"))
    if values.get("actual_departure") != _MIDNIGHT or values.get("actual_duration") or values.get("departure_delay"):
        return False
    if "actual_arrival" in values:
        return bool(values["actual_arrival"] == _MIDNIGHT)
    due = values.get("departure")
    if not isinstance(due, timedelta):
        return False
    from_midnight = min(due, abs(timedelta(days=1) - due))
    return from_midnight > (_MIDNIGHT if "departure_delay" in values else _NEAR)
