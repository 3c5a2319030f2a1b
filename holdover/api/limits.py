"""The service's limits and its error for a refused request. This module imports little, so that `holdover --help` stays
quick.
"""

from dataclasses import dataclass, field
from typing import Any

MIB = 1 << 20
ORDER_BYTES = MIB  # the limit for any body other than a scenario or a reply


def _limit(default: int, meaning: str) -> Any:
    return field(default=default, metadata={"meaning": meaning})


@dataclass(frozen=True)
class Limits:
    """The limits on sizes, jobs and requests. Each is a flag of `holdover serve`, such as `--max-body-mib`."""

    body_mib: int = _limit(32, "MiB of a scenario's zip or of a reply")
    unpacked_mib: int = _limit(256, "MiB of all files in a zip, unpacked")
    offers: int = _limit(100_000, "offers of one role in one round")
    queued: int = _limit(32, "runs and negotiations that wait to start")
    runs: int = _limit(1, "runs under way at once")
    negotiations: int = _limit(8, "negotiations under way at once")
    rate: int = _limit(500, "requests a second with one token, with bursts of twice as many")
    open_requests: int = _limit(200, "requests and streams open at once with one token")


class RefusalError(Exception):
    """An error that becomes an HTTP refusal, with its `status` and the `reason` that the caller is told."""

    def __init__(self, status: int, reason: str) -> None:
        super().__init__(status, reason)
        self.status, self.reason = status, reason
