"""What ATFM and a partner can estimate of stakes and costs on `chicago`, from what they receive. Prints Markdown."""

import logging
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from measuring import SCENARIOS, require_shared, table

import holdover
from holdover.coordination.local import LocalTransport
from holdover.coordination.sealed.masks import opened
from holdover.coordination.sealed.mechanism import Sealed
from holdover.coordination.sealed.row_prices import ON_LINKS
from holdover.coordination.windows import as_arrays
from holdover.scenarios.compiler import day_of
from holdover.scenarios.plan import Moves


class Watched(LocalTransport):
    """Keeps every request and every answer, by party."""

    def __init__(self) -> None:
        super().__init__()
        self.heard, self.agents = defaultdict(list), {}

    def start(self, participants):
        self.agents |= participants
        super().start(participants)

    def exchange(self, requests, patience):
        answers = super().exchange(requests, patience)
        for party, request in requests.items():
            self.heard[party].append((request, answers[party]))
        return answers

    def of_kind(self, kind: str) -> Iterator[tuple[str, object, object]]:
        return ((party, *pair) for party, said in self.heard.items() for pair in said if pair[0].kind == kind)


class Study:
    """The sealed talks as `holdover host` leads them. Every guess may use the true median, which flatters it."""

    def __init__(self, scenario: holdover.Scenario) -> None:
        self.day, self.watched = day_of(scenario), Watched()
        with holdover.NegotiationModel(scenario, mechanism=Sealed(itemised=False), _transport=self.watched) as model:
            model.run_model()
        self.plan, self.board, posted = (
            model.plan,
            model.negotiation.mechanism._channel.shared,
            model.negotiation.state.prices,
        )
        self.windows, self.prices = as_arrays(posted), np.array([each.price for each in posted])
        stakes, links = defaultdict(float), self.day.connections
        for *key, stake in zip(links.feeder, links.onward, links.slack, links.payer, links.stake, strict=True):
            stakes[*key] += stake
        links = self.links = self.board.links
        self.stakes = np.array(
            [stakes[key] for key in zip(links.feeder, links.onward, links.slack, links.payer, strict=True)]
        )
        self.median, self.missed = np.median(self.stakes), links.missed(Moves.shifted(self.plan))
        self.rates = (self.day.costs.at(self.plan + self.day.step) - self.day.costs.at(self.plan)) / self.day.step

    def toll(self, delays: np.ndarray, legs: np.ndarray | None = None) -> np.ndarray:
        legs = np.arange(len(self.plan)) if legs is None else legs
        entry, window = self.windows.hits(self.day.timetable, legs, Moves.shifted(delays))
        return np.bincount(entry, self.prices[window], len(legs))

    def stakes_by_atfm(self) -> Iterator[tuple[str, np.ndarray]]:
        board, links, median = self.board, self.links, np.full(len(self.links), self.median)
        yield "The true median", median

        # A payer's first step gives up a share of the connection that grows with the price less its stake.
        guess = median.copy()
        for at, name in enumerate(board.parties):
            said = self.watched.heard[f"operator:{name}"]
            agenda, first = next(r for r, _ in said if r.kind == "agenda"), next(a for r, a in said if r.kind == "step")
            loads, link = opened(first.load[agenda.size :]), board.link[board.link_rows(at)[agenda.letter_rows]]
            pays = board.payer[link] == at
            guess[link[pays]] = (1 + loads[pays]) * ON_LINKS * agenda.unit
        yield "From the first letters, read as loads", guess

        rows, amounts = [], []
        for party, bill, billed in self.watched.of_kind("bill"):
            own = board.link[board.link_rows(board.parties.index(party.partition(":")[2]))]
            rows.append(-np.sign(np.bincount(own, bill.change, len(links))))
            amounts.append(billed.amount)
        solved = np.linalg.lstsq(np.array(rows), np.array(amounts), rcond=None)[0]
        yield "From each operator's sum of charges", np.where(solved > 1, solved, median)

        # A payer that lets a connection go would not pay for the slot that keeps it, and one that keeps it has paid.
        step, feeder = self.day.step, links.feeder
        last = (self.plan[links.onward] + links.slack) // step * step
        here = self.toll(self.plan[feeder], feeder)
        sooner, later = self.toll(last, feeder) - here, here - self.toll(last + step, feeder)
        most = np.where(self.missed & (last >= self.day.ready[feeder]) & (sooner > 0), sooner, np.inf)
        yield "The median, within what the slots taken allow", np.clip(median, later * ~self.missed, most)

    def link_prices(self) -> np.ndarray:
        """Returns each connection's price, as its parties work it out from their letters."""
        found, board = np.zeros(len(self.links)), self.board
        for at, name in enumerate(board.parties):
            agent = self.watched.agents[f"operator:{name}"]._in_sealed_talks
            found = np.maximum(
                found, np.bincount(board.link[board.link_rows(at)], agent._settled * agent._unit, len(found))
            )
        return found

    def rates_by_atfm(self) -> Iterator[tuple[str, np.ndarray]]:
        day, plan, median = self.day, self.plan, np.median(self.rates)
        yield "The true median", np.full(len(plan), median)
        # A leg that wants two times is indifferent between them, so the difference in price may be that in its cost.
        least, most = np.full(len(plan), 10**6), np.zeros(len(plan), int)
        for party, _, wanted in self.watched.of_kind("wish"):
            own = np.flatnonzero(day.timetable.operator == party.partition(":")[2])
            np.minimum.at(least, own[wanted.leg], wanted.delay)
            np.maximum.at(most, own[wanted.leg], wanted.delay)
        slope = (self.toll(least) - self.toll(most)) / np.maximum(most - least, 1)
        yield "From split wishes", np.where(slope > 0, slope, median)
        # A leg that waits would not pay for an earlier slot, and one that pays would not wait.
        steps, here = day.step * np.arange(1, 13), self.toll(plan)
        floor = np.max([(here - self.toll(plan + by)) / by * (plan + by <= day.latest) for by in steps], axis=0)
        gaps = [(self.toll(plan - by) - here) / by * (plan - by >= day.ready) for by in steps]
        ceiling = np.min([np.where(gap > 0, gap, np.inf) for gap in gaps], axis=0)
        yield "The median, within what the slots taken allow", np.minimum(np.maximum(median, floor), ceiling)


def within(guess: np.ndarray, true: np.ndarray) -> str:
    return f"{(abs(guess - true) <= 0.1 * true).sum()} of {len(true)}"


def rows() -> Iterator[list[str]]:
    study = Study(scenario := holdover.load(SCENARIOS / "chicago"))
    for how, guess in study.stakes_by_atfm():
        yield ["Sealed", "ATFM", "Stakes", how, within(guess, study.stakes)]
    for how, guess in study.rates_by_atfm():
        yield ["Sealed", "ATFM", "Costs a minute", how, within(guess, study.rates)]
    prices, links = study.link_prices(), study.links
    guess = np.where(study.missed & (prices > 0), prices, np.maximum(prices, study.median))
    yield ["Sealed", "A partner", "Stakes", "The price, where it is missed", within(guess, study.stakes)]
    held = (study.plan - study.board.filing.status_quo.delay)[links.onward]
    some = ~study.missed & (held > 0) & (prices > 0)
    true = study.rates[links.onward[some]]
    yield ["Sealed", "A partner", "Costs a minute", "The price of a hold", within(prices[some] / held[some], true)]

    with holdover.NegotiationModel(scenario, protocol="offers", rounds=0, _transport=(watched := Watched())):
        told = [
            stake for party, _, answer in watched.of_kind("declare") if "operator" in party for stake in answer.stakes
        ]
    told = list(dict.fromkeys(told))
    index, links, sizes = study.day.timetable.index, study.day.connections, defaultdict(int)
    for *key, passengers in zip(links.feeder, links.onward, links.slack, links.payer, links.passengers, strict=True):
        sizes[*key] += passengers
    true = np.array([sizes[index[each.feeder], index[each.onward], each.slack, each.payer] for each in told])
    minutes = np.rint(np.array([each.stake for each in told]) / scenario.settings.value_of_time)
    stranded = max(range(60, 1441, 60), key=lambda loss: loss * np.mean(minutes % loss == 0) ** 2)  # divides most
    guess = minutes / stranded
    yield ["Offers", "Both", "Passengers", "The stake, divided by the usual loss", within(guess, true)]


if __name__ == "__main__":
    require_shared()
    logging.disable(logging.WARNING)
    table(["Talks", "Who", "Guesses", "How", "Within 10%"], rows())
