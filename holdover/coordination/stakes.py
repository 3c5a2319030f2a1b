"""Converts declared stakes to the table of connections that the solvers use."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from holdover.coordination.columnar import Columnar
from holdover.scenarios.arrays import ints
from holdover.scenarios.day import Connections


def as_connections(stakes: Columnar[Any], index: Mapping[str, int]) -> Connections:
    """Returns the connections of these stakes or postings, with no passenger counts. A leg not in `index` gets -1."""
    columns, unknown = stakes.columns, np.zeros(len(stakes), np.int64)
    feeder, onward = (ints([index.get(leg, -1) for leg in columns[end].tolist()]) for end in ("feeder", "onward"))
    return Connections(feeder, onward, columns["slack"], unknown, columns["stake"], columns["payer"], unknown)
