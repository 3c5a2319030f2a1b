"""Implements `holdover.join`, a party's side of the talks with `holdover host`. Only its public filing and its replies
leave its machine.
"""

import logging
import os
import secrets
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from holdover.agents.at_home import AtHome, OperatorAtHome, Trust
from holdover.api.client import ServiceError
from holdover.api.door.account import account_of, write_account
from holdover.api.door.approvals import Approvals, Question
from holdover.api.door.bodies import Application, Delays, JoiningTerms, Withdrawal
from holdover.api.door.client import DoorClient
from holdover.api.door.folders import OwnFolder
from holdover.api.door.keys import private_key
from holdover.coordination.gathering import REQUESTS, Outcome
from holdover.coordination.messages import Message
from holdover.coordination.sealed.masks import Keys, UnsafeError, is_key
from holdover.io.atomic import require_folder
from holdover.io.errors import Fault, InputError, did_you_mean
from holdover.io.options import bad_option, checked
from holdover.results.own_account import OwnAccount
from holdover.scenarios.local_time import Atlas
from holdover.scenarios.models import Delay
from holdover.scenarios.own_files import OwnRows
from holdover.scenarios.timetable import clock

_LOOK_SECONDS = 0.25  # between two looks at the folder
_STAGES = {"timetables": "The timetables of all have come", "go_alone": "Planning alone", "invitation": "Bargaining"}

logger = logging.getLogger(__name__)


def join(
    url: str,
    folder: str | os.PathLike[str],
    *,
    token: str | None = None,
    out: str | os.PathLike[str] | None = None,
    approve: Callable[[Question], bool] | None = None,
    key: str | os.PathLike[str] | None = None,
    pins: Mapping[str, str] | None = None,
    least_operators: int = 1,
    allow_offers: bool = False,
    patience: float = 300,
    progress: Callable[[str], object] = lambda _: None,
) -> OwnAccount:
    """Takes part in the talks of `holdover.host` with a party's own folder, and returns that party's account of the
    deal.

    The account has the party's `plan`, the `amount` that it receives (negative: pays) and its `gain_over_alone`. While
    the talks run, a change to the folder's delays or capacities is filed as news. Raises `InputError` for bad input and
    for terms or keys that the party cannot accept. Raises `OSError` if the host refuses the party, cannot be reached or
    makes no deal.

    Args:
        url: the host's address.
        folder: an ordinary scenario folder with the party's own rows. Its bookings can name other operators' legs.
        token: the party's token from the host's `tokens.json`. The default is the environment variable HOLDOVER_TOKEN.
        out: a folder for `plan.csv`, `charges.csv`, `summary.json` and `report.html`, which each deal rewrites.
        approve: a function that returns whether to accept a deal. Its argument has the deal's `gain_over_alone`,
            `amount` and `changes`.
        key: the file with the party's long-term key, from `holdover key`.
        pins: the public keys of other operators, by party. The party withdraws if the host passes on a different key.
        least_operators: the smallest number of operators whose masked total the host may decode.
        allow_offers: whether to join talks by offers, in which the host learns the party's stakes and costs.
        patience: the seconds for which it waits for a host that is restarting.
        progress: a function such as `print`, which is called with a line of text at each step.
    """
    target = None if out is None else Path(out)
    if target:
        require_folder(target)
        if target.resolve() == Path(folder).resolve():
            raise bad_option("out", "it is the party's own folder. Choose another")
    keys = Keys(private=None if key is None else private_key(Path(key)))
    with DoorClient(url, token, patience=patience) as client:
        if not (terms := client.terms()):
            raise ServiceError(f"{url} is not the address of `holdover host`")
        trust = _trust(terms, keys, pins or {}, least_operators, allow_offers)
        source, name = OwnFolder(Path(folder), terms.party), terms.party.partition(":")[2]
        party, approvals = AtHome(source.rows, terms.seed), None
        if terms.party.startswith("operator:"):
            approvals = approve and Approvals(approve, target, name, lambda: Atlas.of(party.rows.scenario))
            party = OperatorAtHome(source.rows, terms.seed, trust, terms.sealed, approvals or (lambda _: True))
        elif approve:
            raise bad_option("ask", "only an operator has a deal to approve")
        account = _Party(client, terms, keys.public, target, progress).play(party, source)
    if approvals:
        approvals.forget()
    return account


def file_delay(url: str, leg: str, delay: int, *, token: str | None = None) -> None:
    """Reports a new primary delay of one of your own legs to the host of running talks.

    The operator's `join` must be running. Raises `OSError` if the host refuses the delay.

    Args:
        url: the host's address.
        leg: the name of the leg.
        delay: the minutes after its scheduled departure at which the leg will be ready.
        token: the operator's token. The default is the environment variable HOLDOVER_TOKEN.
    """
    with DoorClient(url, token) as client:
        client.send("POST", "delays", Delays(delays=[checked(Delay, leg=leg, delay=delay)]))


def _trust(terms: JoiningTerms, keys: Keys, pins: Mapping[str, str], least: int, allow_offers: bool) -> Trust:
    operators = [party for party in terms.parties if party.startswith("operator:")]
    if terms.party in operators and not (terms.sealed or allow_offers):
        cause = "the host asks for offers, which show it your stakes and costs. Give this flag to join all the same"
        raise bad_option("allow_offers", cause)
    if terms.least_operators < least:
        raise bad_option("least_operators", f"it is {least} for {terms.party} and {terms.least_operators} for the host")
    for party, pin in pins.items():
        if party not in operators:
            raise bad_option("pin", f"the host expects no operator {party!r}.{did_you_mean(party, operators)}")
        if not is_key(pin):
            raise bad_option("pin", f"that of {party} is not the 64 hexadecimal digits that `holdover key` prints")
    return Trust(
        keys, {party: pin.lower() for party, pin in pins.items()}, terms.least_operators if terms.sealed else 1
    )


class _Party:
    """One party's session with the host. It files the party's rows, answers the requests and writes the results."""

    def __init__(
        self, client: DoorClient, terms: JoiningTerms, key: str, out: Path | None, say: Callable[[str], object]
    ) -> None:
        self._client, self._terms, self._key, self._out, self._say = client, terms, key, out, say
        self._session, self._stage = secrets.token_hex(16), ""
        self._account: OwnAccount | None = None

    def play(self, party: AtHome, source: OwnFolder) -> OwnAccount:
        self._file(source.rows)
        self._say(f"Filed as {self._terms.party}. The talks begin when all have come")
        with self._watching(source):
            turn = self._client.exchange(self._session)
            while turn.status == "open":
                reply = self._answer(party, turn.kind, turn.message) if turn.kind and turn.message else None
                turn = self._client.exchange(self._session, turn.id, reply)
        if turn.status == "failed" or not self._account:
            raise ServiceError(f"the talks have ended: {turn.detail or 'the deal was made without this process'}")
        return self._account

    def _answer(self, party: AtHome, kind: str, text: str) -> Message:
        if kind not in REQUESTS:
            raise ServiceError(f"the host sends {kind!r}, and so is newer than this Holdover. Upgrade it")
        request = REQUESTS[kind].model_validate_json(text)
        if (stage := _STAGES.get(kind, self._stage)) != self._stage and not self._terms.rolling:
            self._say(stage)
        self._stage = stage
        try:
            reply: Message = party.handle(request)
        except UnsafeError as error:
            self._withdraw(str(error))
            raise InputError(Fault(self._terms.party, f"it has withdrawn, since {error}")) from None
        except InputError as error:  # its text may quote private rows, so the host gets only the kind of fault
            is_booking = "which nobody has filed" in error.faults[0].cause
            self._withdraw(
                "it has a booking on a leg that nobody has filed"
                if is_booking
                else f"its {error.faults[0].file} has a fault"
            )
            raise
        if isinstance(request, Outcome):
            self._account = account = account_of(party, request, self._terms)
            if self._out:
                write_account(account, self._terms.settings.name, self._out)
            if request.now is not None:
                gain = account.currency.amount(account.gain_over_alone)
                self._say(f"{clock(request.now)}: the plan {account.digest} binds, for a gain of {gain} so far")
        return reply

    def _withdraw(self, cause: str) -> None:
        with suppress(ServiceError):
            self._client.send("POST", "withdrawal", Withdrawal(cause="".join(filter(str.isprintable, cause))[:300]))

    def _file(self, own: OwnRows) -> None:
        self._client.send("PUT", "filing", Application(session=self._session, key=self._key, filed=own.filed()))

    @contextmanager
    def _watching(self, source: OwnFolder) -> Iterator[None]:
        """Watches the party's folder for the length of the block, and files its delays and capacities whenever they
        change. Changes to other tables are ignored.
        """
        done = threading.Event()

        def watch() -> None:
            filed = source.rows
            while not done.wait(_LOOK_SECONDS):
                if (own := source.changed()) and (news := filed.with_news_of(own)).scenario != filed.scenario:
                    try:
                        self._file(news)
                    except (ServiceError, RuntimeError) as error:  # the latter if the talks have just ended
                        logger.warning("the folder's change is not filed: %s", error)
                    else:
                        filed = news
                        self._say("The news is filed")

        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            done.set()
