"""Round 0 of the talks, in which operators declare their stakes, and airports and managers their windows."""

from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from holdover.coordination.columnar import Columnar
from holdover.coordination.messages import Declaration, Declare, Stake, Window
from holdover.coordination.messenger import Messenger
from holdover.coordination.parties import Failure, airport_party, manager_party, operator_party
from holdover.coordination.stakes import as_connections
from holdover.coordination.windows import as_arrays
from holdover.scenarios.arrays import Ints
from holdover.scenarios.slices import Filing

# Given the places of the declared connections, starts the airports and managers, and returns the places that have one.
StartPlaces = Callable[[Collection[str]], Collection[str]]


@dataclass(frozen=True, eq=False)
class Declarations:
    """What the parties declared before the first round, and which party must confirm the moves of each leg."""

    stakes: Columnar[Stake]  # those that some plan keeps and another misses, sorted by place
    stakes_at: dict[str, Ints]  # by the party of the place where the onward leg leaves. A manager has none
    stakes_on: dict[str, Ints]  # by operator, those on its legs
    windows: list[Window]
    concerns: dict[str, frozenset[str]]  # for each party, the legs that cannot move without its word
    missing: frozenset[str]  # the parties that declared nothing, and so stay out

    @cached_property
    def concerned(self) -> dict[str, list[str]]:
        """The parties that must confirm a move of each leg, by the leg's name."""
        parties = defaultdict(list)
        for party, legs in self.concerns.items():
            for leg in legs:
                parties[leg].append(party)
        return parties


def _declared_windows(messenger: Messenger, filing: Filing, parties: Collection[str]) -> list[Window]:
    """Returns the windows that these airports and managers declare. A party whose windows the status quo breaks is
    dismissed.
    """
    windows = []
    for party, declaration in messenger.ask(dict.fromkeys(parties, Declare(round=0)), Declaration).items():
        arrays = as_arrays(declaration.windows) if declaration.windows else None
        if arrays and (arrays.load(filing.timetable, filing.status_quo) > arrays.limit).any():
            messenger.dismiss(0, party, Failure("nonsense", "the status quo does not fit its windows"))
        else:
            windows += declaration.windows
    return windows


def collect_declarations(
    messenger: Messenger, filing: Filing, start_places: StartPlaces, with_stakes: bool
) -> Declarations:
    """Asks the operators for their stakes if `with_stakes`, and the airports and managers for their windows."""
    timetable, operator = filing.timetable, filing.timetable.operator_number
    concerns = {operator_party(name): operator == number for number, name in enumerate(timetable.operators)}
    replies = messenger.ask(dict.fromkeys(concerns if with_stakes else (), Declare(round=0)), Declaration).values()
    stakes = Columnar.joined(Stake, (Columnar.of(Stake, reply.stakes) for reply in replies))
    links = as_connections(stakes, timetable.index)
    places = sorted(start_places(np.unique(timetable.origin[links.onward]).tolist()))
    open_ones = np.flatnonzero(filing.undecided(links))
    open_ones = open_ones[np.argsort(timetable.origin[links.onward[open_ones]], kind="stable")]
    stakes, links = stakes.take(open_ones), links.take(open_ones)

    where = timetable.origin[links.onward]
    stakes_at = {}
    for place in places:
        stakes_at[party := airport_party(place)] = np.arange(
            where.searchsorted(place), where.searchsorted(place, "right")
        )
        concerns[party] = timetable.calls_at(place)
        concerns[party][links.feeder[stakes_at[party]]] = True
    for name, legs in filing.lines.items():
        stakes_at[manager_party(name)], concerns[manager_party(name)] = np.arange(0), legs
    windows = _declared_windows(messenger, filing, stakes_at)
    ends = operator[[links.feeder, links.onward]]
    return Declarations(
        stakes,
        stakes_at,
        {name: np.flatnonzero((ends == number).any(axis=0)) for number, name in enumerate(timetable.operators)},
        windows,
        {party: frozenset(timetable.leg[legs].tolist()) for party, legs in concerns.items()},
        frozenset(messenger.absent(0)),
    )
