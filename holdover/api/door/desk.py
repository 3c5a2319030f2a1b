"""The host's record of the parties' filings, the news and the binding deals. Every change is stored on disk before it
takes effect.
"""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NoReturn

from holdover.api.door.bodies import Application
from holdover.api.door.journal import FiledNews, Journal
from holdover.api.limits import RefusalError
from holdover.coordination.sealed.masks import is_key
from holdover.io.errors import InputError
from holdover.scenarios.checks import Origins
from holdover.scenarios.compiler import unserved
from holdover.scenarios.models import Delay, Scenario, Settings
from holdover.scenarios.own_files import HOST, NEWS, Filed, OwnRows, differing_terms, pooled

_RESTARTS = 10  # of one party, after which the others go on without it

logger = logging.getLogger(__name__)


class PartiesChangedError(Exception):
    """Signals that a party has joined, left or restarted, so that the talks must be replayed from their start."""


class NoDealError(Exception):
    """Signals that the talks cannot go on, for the reason in its message."""


class Desk:
    """The state that the host's web server and its talks share. The server's thread enters what the parties send, and
    the thread of the talks waits for it on the condition `changed`.
    """

    def __init__(
        self, journal: Journal, folder: Path, parties: list[str], rolling: bool, say: Callable[[str], object]
    ) -> None:
        self.journal, self._folder, self.parties, self._rolling, self._say = journal, folder, parties, rolling, say
        self.changed, self.must_begin_again = threading.Condition(), False
        self.has_missed: set[str] = set()  # the parties that have missed a deadline since the talks last began
        self._restarts, self._last_arrival, self._deals = Counter[str](), time.monotonic(), 0

    @property
    def settings(self) -> Settings:
        return self.journal.opening[HOST].filed.rows.settings

    @property
    def present(self) -> list[str]:
        """The parties whose rows are part of the day. Once a deal is binding, a party's rows stay even if it leaves."""
        return [party for party in self.parties if party in self.journal.opening]

    def file(self, party: str, application: Application) -> None:
        """Accepts a party's filing, or raises `RefusalError` with the cause. Once a deal is binding, a changed filing
        counts as news.
        """
        with self.changed:
            journal, old = self.journal, self.journal.opening.get(party)
            if party != HOST:
                application = self._checked(party, application)
            is_new = old is None or old.session != application.session
            if not journal.digests:
                journal.opening[party] = application
                journal.out.pop(party, None)
                self.must_begin_again |= application != old
            elif old is None or party in journal.out or (is_new and party in self.has_missed and self._rolling):
                self._refuse(410, f"{party} cannot come in now: the others have made a deal without it")
            else:
                self._take_changes(party, old.filed, application.filed)
                journal.opening[party] = application.model_copy(update={"filed": old.filed})
                self.must_begin_again |= is_new
            journal.latest[party] = _news_in(application.filed.rows)
            self._store()
            if is_new and party != HOST:
                self._last_arrival = time.monotonic()
                self._restarts[party] += old is not None
                self._say(f"{party} has {'come back' if old else 'filed'}")
            if self._restarts[party] > _RESTARTS:
                self.dismiss(party, "keeps restarting")
                raise RefusalError(410, f"{party} keeps restarting, and the others go on without it")

    def report(self, party: str, delays: list[Delay]) -> None:
        """Records new delays of a party's own legs. Raises `RefusalError` if it has not filed one of those legs, or if
        it is too late for news.
        """
        with self.changed:
            filing = self.journal.opening.get(party)
            own = {leg.leg for leg in filing.filed.rows.legs} if filing else set()
            for row in (row for row in delays if row.leg not in own):
                raise RefusalError(422, f"{party} has filed no leg {row.leg!r}")
            self._note(party, Scenario(legs=(), delays=delays))
            self.must_begin_again |= not self.journal.digests
            self._store()

    def dismiss(self, party: str, cause: str) -> None:
        """Excludes a party from the talks. If no deal is binding yet, its legs are removed from the day too."""
        with self.changed:
            if party not in self.journal.out:
                self.journal.out[party] = cause
                logger.warning("%s %s. The others go on without it", party, cause)
            if not self.journal.digests:
                self.must_begin_again |= self.journal.opening.pop(party, None) is not None
            self._store()

    def gather(self, patience: float) -> tuple[Filed, dict[str, str]]:
        """Waits for the parties, and returns the day as they filed it and the operators' public keys.

        It waits indefinitely for the first party, and then up to `patience` seconds after each arrival.
        """
        with self.changed:
            journal = self.journal
            while journal.stage == "gathering" and (awaited := set(self.parties) - {*journal.opening, *journal.out}):
                left = self._last_arrival + patience - time.monotonic()
                for party in sorted(awaited) if self.present and left <= 0 else ():
                    self.dismiss(party, f"has not come within {patience:,g} s")
                self.changed.wait(min(max(left, 0), 1) if self.present else 1)
            journal.stage, self.must_begin_again, self._deals = "talking", False, 0
            self.has_missed.clear()
            self._store()
            filings = {party: journal.opening[party] for party in sorted(self.present)}
            keys = {party.partition(":")[2]: each.key for party, each in filings.items() if each.filed.rows.legs}
            if not keys:
                raise NoDealError("no operator is left in the talks")
            public = pooled(journal.opening[HOST].filed.rows, [each.filed for each in filings.values()])
            early = [each for each in journal.news if each.after is None and each.party in filings]
            late = {row.leg: row for each in early for row in each.rows.delays}
            delays = [*(row for row in public.rows.delays if row.leg not in late), *late.values()]
            return public.model_copy(update={"rows": public.rows.replace(delays=delays)}), keys

    def news(self, now: int, until: int) -> list[Scenario]:
        """Advances the simulated clock to the minute `until`, and returns the news that was filed while it stood at
        `now`.
        """
        with self.changed:
            self.journal.clock = max(self.journal.clock or until, until)
            return [each.rows for each in self.journal.news if each.after == now]

    def bind(self, digest: str, now: int | None) -> bool:
        """Stores a deal as binding, and returns whether it is the latest one. When the talks are replayed, it raises
        `NoDealError` if the deal differs from the stored one.
        """
        with self.changed:
            if self.must_begin_again:
                raise PartiesChangedError
            journal, self._deals = self.journal, self._deals + 1
            if self._deals > len(journal.digests):
                journal.digests.append(digest)
                journal.clock = max(filter(None, (journal.clock, now)), default=None)
                self._store()
            elif journal.digests[self._deals - 1] != digest:
                raise NoDealError(
                    "played again, the talks come to another deal than the one that binds. A party's folder has "
                    "changed, or a time limit or a deadline has cut in. The last deal stands"
                )
            return self._deals == len(journal.digests)

    def end(self, stage: Any) -> None:
        with self.changed:
            if stage == "agreed" and self.must_begin_again:
                raise PartiesChangedError
            self.journal.stage = stage
            self._store()

    def _checked(self, party: str, application: Application) -> Application:
        """Checks a party's filing against the terms of the talks, and returns it with only the rows that this party may
        file.
        """
        filed = application.filed
        if differences := differing_terms(party, filed.rows.settings, self.settings):
            self._refuse(409, f"the terms differ: {'; '.join(differences)}. Agree on them in scenario.toml")
        if not is_key(application.key):
            self._refuse(422, f"the key of {party} is not one of X25519")
        try:
            own = OwnRows.of(party, filed.rows, Origins())
            if own.scenario.legs:
                unserved(own.at_home().scenario, Origins())
        except InputError as error:
            self._refuse(422, f"the filing of {party} does not hold together: {error}")
        names = {leg.leg for leg in own.scenario.legs}
        for other, theirs in self.journal.opening.items():
            if other != party and (both := sorted(names.intersection(leg.leg for leg in theirs.filed.rows.legs))):
                self._refuse(409, f"{party} files the leg {both[0]!r}, which {other} has filed. Give it another name")
        through = {leg: label for leg, label in filed.through.items() if leg in names}
        filed = Filed(rows=own.filed().rows, through=through, cancellable=sorted(names.intersection(filed.cancellable)))
        return application.model_copy(update={"filed": filed})

    def _take_changes(self, party: str, opening: Filed, filed: Filed) -> None:
        fixed = (table for table, rows in filed.rows if table not in NEWS and rows != getattr(opening.rows, table))
        if table := next(fixed, None):
            self._refuse(409, f"{party} has changed its {table}, and once a deal binds only delays and capacities can")
        old, new = self.journal.latest[party], filed.rows
        rows: dict[str, Any] = {
            table: [row for row in getattr(new, table) if row not in {*getattr(old, table)}] for table in NEWS
        }
        rows["delays"] += [
            Delay(leg=leg, delay=0) for leg in sorted({r.leg for r in old.delays} - {r.leg for r in new.delays})
        ]
        if any(rows.values()):
            self._note(party, Scenario(legs=(), **rows))
        elif (old.capacities, old.envelopes) != (new.capacities, new.envelopes):
            self._refuse(409, f"{party} has removed a limit. To lift one, add a row with the new limit")

    def _note(self, party: str, rows: Scenario) -> None:
        journal = self.journal
        if journal.digests and not (self._rolling and journal.stage == "talking"):
            self._refuse(409, f"the news of {party} comes after the last deal. Only --rolling talks plan again")
        if (after := journal.clock if journal.digests else None) is not None:
            soonest = datetime.fromtimestamp(60 * (after + 1), UTC)
            stamped: dict[str, Any] = {
                table: [
                    row.model_copy(update={"known_at": max(row.known_at or soonest, soonest)})
                    for row in getattr(rows, table)
                ]
                for table in NEWS
            }
            rows = rows.replace(**stamped)
        journal.news.append(FiledNews(party=party, after=after, rows=rows))
        self._say(f"{party} has filed news")

    def _refuse(self, status: int, cause: str) -> NoReturn:
        logger.warning("refused, since %s", cause)
        raise RefusalError(status, cause)

    def _store(self) -> None:
        self.journal.save(self._folder)
        self.changed.notify_all()


def _news_in(rows: Scenario) -> Scenario:
    return Scenario(legs=(), **{table: getattr(rows, table) for table in NEWS})
