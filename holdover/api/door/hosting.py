"""Implements `holdover.host`, which waits for the parties, leads their talks and writes the agreed plan."""

import json
import os
import socket
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import uvicorn
from fastapi import FastAPI

from holdover.api.door.app import door_app
from holdover.api.door.bodies import Application, JoiningTerms
from holdover.api.door.desk import Desk, NoDealError, PartiesChangedError
from holdover.api.door.folders import OwnFolder
from holdover.api.door.journal import TOKENS, Journal, tokens_for, write_private
from holdover.api.door.options import RUN_OPTIONS, HostOptions
from holdover.api.door.post import Post
from holdover.api.door.talks import Agreed, HostedTalks
from holdover.api.limits import RefusalError
from holdover.api.listening import held, listening, url_of
from holdover.coordination.options import one_or_more
from holdover.io.atomic import staged
from holdover.io.errors import Fault, InputError
from holdover.io.options import bad_option, checked, taking
from holdover.io.tables import write_table
from holdover.planning.options import Options
from holdover.results.own_account import leg_rows
from holdover.scenarios.compiler import day_of
from holdover.scenarios.money import Currency
from holdover.scenarios.own_files import FILED, HOST, Filed, OwnRows
from holdover.scenarios.timetable import clock
from holdover.scenarios.uncertainty import scatter_of

SUMMARY = "summary.json"


@taking(HostOptions)
@taking(Options, *RUN_OPTIONS)
def host(
    folder: str | os.PathLike[str],
    parties: Iterable[str],
    out: str | os.PathLike[str],
    *,
    port: int = 8000,
    address: str = "127.0.0.1",
    progress: Callable[[str], object] = lambda _: None,
    **options: Any,
) -> dict[str, Any]:
    """Leads talks between parties that each keep their own files, and returns the content of `summary.json` at the end.

    The talks are sealed unless `protocol` is "offers". If it is started again with the same `out`, it resumes
    unfinished talks. Raises `InputError` for bad input, and if no deal can be made.

    Args:
        folder: a folder with the terms of the talks in `scenario.toml`, and the capacities.
        parties: the parties that may join, such as `operator:AA`, `airport:ORD` or `manager:Network`.
        out: the folder that gets `tokens.json` once the host listens, and later `plan.csv`, `payments.csv` and
            `summary.json`.
        port: the port to listen on. With 0 any free port is used, and `progress` is told which.
        address: the network address to listen on.
        progress: a function such as `print`, which is called with a line of text at each step.
    """
    names, out = _parties(parties), Path(out)
    own = checked(HostOptions, **{name: options.pop(name) for name in HostOptions.model_fields if name in options})
    chosen, source = _options(names, own, options), OwnFolder(Path(folder), HOST)
    settings, terms = (
        source.rows.scenario.settings,
        chosen.model_dump(mode="json", include=set(RUN_OPTIONS) - {"deadline"}),
    )
    terms |= {"parties": names, "settings": settings.model_dump(mode="json"), "least_operators": own.least_operators}
    with listening(address, port) as listener, held(out, "host"):
        desk = Desk(Journal.in_folder(out, terms), out, names, chosen.rolling, progress)
        try:
            _file(desk, source.rows)
        except RefusalError as refusal:
            raise InputError(Fault(str(folder), refusal.reason)) from None
        post, tokens = Post(desk, chosen.deadline), tokens_for(out, names)
        basis = " ".join(["mean"] * bool(chosen.scatter) + ["real"] * chosen.count_seats) or "planning"
        told: dict[str, Any] = {"parties": names, "settings": settings, "sealed": chosen.is_sealed, "basis": basis}
        told |= {"least_operators": own.least_operators, "seed": chosen.solver_seed, "rolling": chosen.rolling}

        def look_for_news() -> None:
            with suppress(RefusalError):  # the desk has already logged it
                if rows := source.changed():
                    _file(desk, rows)

        with _serving(door_app(desk, post, tokens, lambda party: JoiningTerms(party=party, **told)), listener, post):
            write_private(out, TOKENS, json.dumps(tokens, indent=1) + "\n")
            progress(f"Hosting on {url_of(listener)}. Each party's token is in {out / TOKENS}")
            try:
                while desk.journal.stage != "agreed":
                    talks = HostedTalks(desk, post, chosen, own, progress)
                    talks.look_for_news = look_for_news
                    _lead(talks, desk, out, progress)
            except (NoDealError, InputError) as error:
                post.close("failed", str(error))
                desk.end("over")
                raise error if isinstance(error, InputError) else InputError(Fault(str(out), str(error))) from None
            post.close("agreed")
            desk.end("over")
    return dict(json.loads((out / SUMMARY).read_bytes()))


def _lead(talks: HostedTalks, desk: Desk, out: Path, progress: Callable[[str], object]) -> None:
    try:
        for agreed in talks.deals():
            if desk.bind(f"{agreed.digest} {sorted(agreed.payments.items())}", agreed.now):
                _write(agreed, out)
                talks.announce(agreed)
                if agreed.now is not None:
                    progress(f"{clock(agreed.now)}: the plan {agreed.digest} binds")
        desk.end("agreed")
    except PartiesChangedError:
        progress("The talks begin again")


def _parties(given: Iterable[str]) -> list[str]:
    names = sorted(set(one_or_more(given)))
    for party in names:
        kind, _, name = party.partition(":")
        if kind == HOST or kind not in FILED or not name or not name.isprintable():
            raise bad_option("party", f"{party!r} is not operator:NAME, airport:PLACE or manager:NAME")
    if not any(party.startswith("operator:") for party in names):
        raise bad_option("party", "talks need an operator, such as operator:AA")
    return names


def _options(parties: list[str], own: HostOptions, given: dict[str, Any]) -> Options:
    for name in (name for name in given if name in Options.model_fields and name not in RUN_OPTIONS):
        raise bad_option(name, "it needs the pooled day or an operator's own files, and a host has neither")
    protocol = given.get("protocol") or ("offers" if given.get("payments") in ("shared", "none") else "sealed")
    operators = [party.removeprefix("operator:") for party in parties if party.startswith("operator:")]
    options = Options.given(operators, **given | {"methods": ["negotiated"], "protocol": protocol})
    if own.pace and not options.rolling:
        raise bad_option("pace", "it does nothing without --rolling. Add that")
    return options.model_copy(update={"scatter": options.scatter and tuple(scatter_of(options.scatter))})


def _file(desk: Desk, own: OwnRows) -> None:
    desk.file(HOST, Application(session="", key="", filed=Filed(rows=own.scenario)))


@contextmanager
def _serving(app: FastAPI, listener: socket.socket, post: Post) -> Iterator[None]:
    """Runs the web server in a background thread for the length of the block, so that Ctrl-C interrupts the talks in
    the main thread.
    """
    options = uvicorn.Config(
        app,
        ws="none",
        log_level="critical",
        access_log=False,
        lifespan="off",
        timeout_keep_alive=600,
        timeout_graceful_shutdown=1,
    )
    server = uvicorn.Server(options)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    try:
        yield
    finally:
        post.release()
        server.should_exit = True
        thread.join(5)


def _write(agreed: Agreed, out: Path) -> None:
    day = day_of(agreed.scenario)
    rows = leg_rows(
        agreed.scenario, day, agreed.plan, agreed.status_quo, range(len(day.timetable)), ("arrival_delay", "cancelled")
    )
    summary = {"format": 1, "digest": agreed.digest, "is_final": agreed.is_final, "payments": agreed.payments}
    summary |= {
        **Currency.of(agreed.scenario).fields(),
        "exchanges": agreed.exchanges,
        "incidents": agreed.incidents,
    }
    with staged(out) as folder:
        write_table(folder / "plan.csv", list(rows[0]), (row.values() for row in rows))
        write_table(folder / "payments.csv", ["operator", "amount"], agreed.payments.items())
        (folder / SUMMARY).write_text(json.dumps(summary, indent=1) + "\n", encoding="utf-8")
