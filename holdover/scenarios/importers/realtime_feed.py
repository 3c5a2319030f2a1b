"""Parses a GTFS Realtime feed that is stored as a protocol buffer, as JSON or as text."""

import re
from pathlib import Path
from typing import Any

from holdover.io.errors import Fault, InputError, did_you_mean
from holdover.io.files import KEPT, MIB, FileLimits, read_bytes, too_long
from holdover.io.nesting import require_shallow

_LIMITS = FileLimits(KEPT.rows, 64 * MIB)
_RELATIONSHIP = re.compile(r'"schedule(?:_r|R)elationship"\s*:\s*"([^"]*)"')


def read_feed(path: Path) -> Any:
    """Returns the file's `FeedMessage`. Raises `InputError` if it holds none."""
    from google.protobuf import json_format, message, text_format
    from google.transit.gtfs_realtime_pb2 import FeedMessage

    data = read_bytes(path, _LIMITS)
    encoding = "utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    if (text := data.decode(encoding, "replace")).lstrip().startswith(("{", "[", "header")):
        require_shallow(text, path.name)
        _require_known_relationships(text, path.name)
    cause = ""
    for parse in (
        lambda: FeedMessage.FromString(data),
        lambda: json_format.Parse(data.decode(encoding), FeedMessage(), ignore_unknown_fields=True),
        lambda: text_format.Parse(data.decode(encoding), FeedMessage(), allow_unknown_field=True),
    ):
        try:
            feed = parse()
        except (message.Error, json_format.Error, text_format.Error, UnicodeError, RecursionError) as error:
            if isinstance(error, json_format.Error) and text.lstrip().startswith("{"):
                cause = f". {str(error)[-200:]}"
            continue
        if len(feed.entity) > _LIMITS.rows:
            raise too_long(path.name, _LIMITS)
        if feed.HasField("header"):
            return feed
    raise InputError(
        Fault(path.name, f"this is not a GTFS Realtime feed, as a protocol buffer or in JSON or text form{cause}")
    )


def _require_known_relationships(text: str, name: str) -> None:
    """Raises `InputError` for a misspelt `schedule_relationship`, such as CANCELLED for CANCELED.

    The JSON parser would drop the value silently, and the train would seem to run.
    """
    from google.transit.gtfs_realtime_pb2 import TripDescriptor, TripUpdate

    known = {*TripDescriptor.ScheduleRelationship.keys(), *TripUpdate.StopTimeUpdate.ScheduleRelationship.keys()}
    for match in _RELATIONSHIP.finditer(text):
        if match[1] not in known and not match[1].isdigit():
            cause = f"{match[1][:60]!r} is not a value of GTFS Realtime.{did_you_mean(match[1].upper(), known)}"
            raise InputError(Fault(name, cause, text.count("\n", 0, match.start()) + 1, "schedule_relationship"))
