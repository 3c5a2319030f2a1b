"""Cuts a day into the folders that its parties would each have, and plays their talks in threads."""

import json
import re
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from queue import Queue

import holdover

HOSTS = ("capacities", "envelopes", "tracks", "sectors", "curfews", "airfields", "places", "links")
LINE = ("sections", "platforms", "track_closures", "platform_closures", "speed_restrictions")
RUNWAYS = ("runways", "air_segments", "holdings", "separations", "wakes", "runway_closures")


def own_part(day, name):
    """The operator's own rows, and the bookings that use one of its legs or that it pays for."""
    legs = {leg.leg for leg in day.legs if leg.operator == name}

    def is_own(row):
        cells = dict(row)
        if "passengers" in cells:
            return row.payer == name or not legs.isdisjoint(row.legs)
        named = cells.get("leg") or cells.get("onward") or cells.get("legs", [None])[0]
        return cells.get("operator") == name or named in legs or "cabin" in cells

    private = (table for table, _ in day if table not in ("settings", "status_quo", *HOSTS, *RUNWAYS))
    return holdover.Scenario(settings=day.settings, **{t: list(filter(is_own, getattr(day, t))) for t in private})


def write_folders(day, root, keepers=()):
    """Returns the host's folder and each party's. The host has the tables of all keepers but those named."""
    parts = {f"operator:{name}": own_part(day, name) for name in sorted({leg.operator for leg in day.legs})}
    rest = {
        t: [row for row in getattr(day, t) if not getattr(row, "operator", None)] for t in (*HOSTS, *LINE, *RUNWAYS)
    }
    for party in keepers:
        role, name = party.split(":")
        tables = LINE if role == "manager" else ("capacities", *RUNWAYS)
        own = {t: [row for row in rest[t] if role == "manager" or row.place == name] for t in tables}
        rest |= {t: [row for row in rest[t] if row not in rows] for t, rows in own.items()}
        parts[party] = holdover.Scenario(settings=day.settings, legs=(), **own)
    holdover.save(holdover.Scenario(settings=day.settings, legs=(), **rest), root / "host")
    for party, part in parts.items():
        holdover.save(part, root / party.replace(":", "-"))
    return root / "host", {party: root / party.replace(":", "-") for party in parts}


class Hosted:
    def __init__(self, pool, folder, parties, out, **options):
        self.said, self._pool, self.out, first = [], pool, out, Queue()
        self.summary = pool.submit(
            holdover.host,
            folder,
            parties,
            out,
            port=0,
            progress=lambda x: (self.said.append(x), first.put(x)),
            **options,
        )
        self.summary.add_done_callback(first.put)
        line = first.get(timeout=60)
        self.url = re.search(r"http://[\d.:]+\d", line if isinstance(line, str) else line.result())[0]
        self.tokens = json.loads((out / "tokens.json").read_text())

    def join(self, party, folder, patience=1, **options):
        """Returns the future of the party's account."""
        return self._pool.submit(
            holdover.join, self.url, folder, token=self.tokens[party], patience=patience, **options
        )

    def wait_for(self, words):
        end = time.monotonic() + 60
        while not any(words in line for line in self.said):
            assert time.monotonic() < end, self.said
            time.sleep(0.01)


@contextmanager
def hosting(folder, parties, out, deadline=60, **options):
    with ThreadPoolExecutor(len(parties) + 4) as pool:
        yield Hosted(pool, folder, parties, out, deadline=deadline, **options)


def talk(day, root, keepers=(), **options):
    """Returns the host's summary and each party's account."""
    folder, parties = write_folders(day, root, keepers)
    with hosting(folder, parties, root / "out", **options) as host:
        offers = options.get("protocol") == "offers"
        accounts = {
            p: host.join(p, each, out=root / f"{each.name}-out", allow_offers=offers) for p, each in parties.items()
        }
        accounts = {party: each.result() for party, each in accounts.items()}
        return host.summary.result(), accounts
