"""Importers that turn timetables, delays and bookings into a scenario folder. See docs/importing.md.

Each function creates the folder or adds to it, and returns a `Report` of what it read, skipped and assumed. Bad input
raises `holdover.InputError` and leaves the folder as it was.
"""

from holdover.scenarios.importers.bookings import import_bookings
from holdover.scenarios.importers.flights import import_flights
from holdover.scenarios.importers.gtfs import import_gtfs
from holdover.scenarios.importers.realtime import import_gtfs_rt
from holdover.scenarios.importers.report import Report
from holdover.scenarios.importers.roadef import import_roadef
from holdover.scenarios.importers.ssim import import_ssim

__all__ = [
    "Report",
    "import_bookings",
    "import_flights",
    "import_gtfs",
    "import_gtfs_rt",
    "import_roadef",
    "import_ssim",
]
