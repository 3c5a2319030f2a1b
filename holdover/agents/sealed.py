"""An operator's side of the sealed talks, in which it does the optimising and reveals no cost."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from hashlib import sha256
from typing import Any

import numpy as np
from scipy import sparse

from holdover.agents.operator import OperatorAgent
from holdover.coordination.messages import Message, Proposal, Receipt
from holdover.coordination.offer_table import moves_of_plan
from holdover.coordination.parts import Move
from holdover.coordination.sealed import messages as said
from holdover.coordination.sealed.masks import Keys, Words
from holdover.coordination.sealed.public_rows import link_charges
from holdover.coordination.sealed.row_prices import PrivateRows
from holdover.coordination.windows import as_arrays
from holdover.local_solvers.builder import with_constants
from holdover.local_solvers.first_order import Block, Relaxer, likely_price
from holdover.local_solvers.priced import PricedProgram, Shared
from holdover.local_solvers.recovery.completion import completed
from holdover.local_solvers.recovery.diving import MAX_DUAL, Dive, can_dive
from holdover.local_solvers.recovery.problem import InterlineStakes, RecoveryProblem
from holdover.local_solvers.recovery.search import best_values, is_large, mended, quick_reply, recover
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.arrays import Floats, floats, ints, texts
from holdover.scenarios.day import Connections
from holdover.scenarios.plan import Moves, Plan
from holdover.scenarios.pricing import price
from holdover.scenarios.recovery.operations import DAWN
from holdover.scenarios.slices import OperatorSlice
from holdover.scenarios.units import counted_in, in_unit, log_costs

_STEPS, _WEIGHT = 60, 2_800.0  # PDHG's steps in one exchange, and its least primal weight in the round's unit
_FADING = 0.8  # the factor in each exchange on the noise that is added to loads after a party has left
_NEAR = 3  # steps by which a best reply moves a leg at most. The prices have looked further
_SURE = 0.03  # a column that is fixed this near to its value leaves the relaxation as it was
_LEGS_A_RISK = 300  # an operator settles one unsure leg in a step, and one more for each so many that it has


class SealedOperator:
    """Answers the messages of the sealed talks for an operator's `agent`, which holds the data and checks plans."""

    def __init__(self, agent: OperatorAgent) -> None:
        self._agent = agent
        self._agenda: said.Agenda | None = None
        self._private: PrivateRows | None = None

    def handle(self, request: Any) -> Any:
        return getattr(self, f"on_{request.kind}")(request)

    def on_invitation(self, request: said.Invitation) -> said.Entry:
        self._stakes, self._keys = _stakes_of(self._agent.data), Keys(self._agent.accountant.circle)
        links = [
            said.Link(feeder=one, onward=other, slack=slack, payer=self._agent.data.name)
            for one, other, slack in sorted(self._stakes)
        ]
        return said.CurrentEntry(
            round=request.round, key=self._keys.public, links=links, only_retimes=self._agent.data.day.only_retimes
        )

    def on_gauge(self, request: said.Gauge) -> said.Size:
        logs, size = log_costs(self._agent.data.day), np.zeros(said.TOTALS)
        size[:2] = said.LOG_SCALE * logs.sum(), len(logs)
        self._keys.meet(request.keys, request.me, request.parties)
        return said.Size(round=request.round, totals=self._keys.masks("gauge ", np.uint64, said.TOTALS).hide(size))

    def on_agenda(self, request: said.Agenda) -> said.Load:
        self._keys.meet(request.keys, request.me, request.parties)
        self._set_up(request, request.unit)
        self._masks, partners = self._keys.masks("", np.uint32, request.size), request.letter_parties
        self._private = PrivateRows(request, self._keys.masks_between("letters ", np.uint32, partners, partners))
        # With the same answers as before somebody left, the difference of two totals would be the leaver's load.
        is_rerun = bool(self._agenda and self._agenda.round == request.round)
        is_rerun &= bool(self._agenda and set(self._agenda.parties) - set(request.parties))
        self._agenda, self._blur = request, 1.0 * is_rerun
        self._noise = np.random.default_rng([*sha256(self._own.program.cost.tobytes()).digest(), len(request.parties)])
        self._spans = np.sqrt(self._block.reach)
        return self._with_letters(request, self._spans)

    def on_step(self, request: said.Step) -> said.Load:
        assert self._private
        (private := self._private).read(request.letters, request.adapts)
        if request.lean:
            self._block.lean(request.lean)
        charges = np.r_[request.charges, private.steps * private.reach].clip(1e-3) / np.maximum(self._spans, 1e-3)
        load = self._block.iterate(np.r_[request.prices, private.posted], charges, self._weight, _STEPS) + self._base
        if self._blur:
            self._blur *= _FADING
            load[: len(request.prices)] += self._blur * self._noise.standard_normal(len(request.prices))
        return self._with_letters(request, load)

    def _with_letters(self, request: Message, load: Floats) -> said.Load:
        assert self._private
        letters = self._private.letters(load[len(self._own.shared.windows) :])
        return said.Load(round=request.round, load=np.concatenate([self._hidden(load), letters]))

    def _hidden(self, load: Floats) -> Words:
        """Returns the operator's masked load on the rows that ATFM prices."""
        if not (self._private and self._agenda):
            return self._masks.hide(load)
        windows = np.zeros(self._agenda.size)
        windows[self._agenda.positions] = load[: len(self._agenda.positions)]
        return self._masks.hide(windows)

    def on_layout(self, request: said.Layout) -> said.Load:
        self._keys.meet(request.keys, request.me)
        self._set_up(request, None)
        self._masks, self._private = self._keys.masks_between("", np.uint32, request.before, request.after), None
        return said.Load(round=request.round, load=self._masks.hide(self._block.reach))

    def _set_up(self, request: said.Rows, unit: float | None) -> None:
        self._total_masks = self._keys.masks("", np.uint64, said.TOTALS)
        self._has_last_word, self._unit = unit is not None, unit or 1.0
        self._day = in_unit(self._agent.data.day, self._unit)
        day, parts = self._day, request.links
        self._links = parts
        pays, none = np.array([link.payer == self._agent.data.name for link in parts], bool), ints([0] * len(parts))
        ends = (ints(day.timetable.index.get(getattr(link, end), -1) for link in parts) for end in ("feeder", "onward"))
        stakes = counted_in(self._unit, self._on_links(self._stakes))
        links = Connections(
            next(ends), next(ends), ints(link.slack for link in parts), none, stakes, texts([""] * len(parts)), none
        )
        self._own = own = PricedProgram(
            day, Shared(as_arrays(request.windows), links, pays, request.link, request.late)
        )
        self._agent.agreed, self._missed = day.status_quo, request.missed
        self._dive: Dive | None = None
        self._start = (self._agent.cost_of(day.status_quo) or 0) / self._unit + float(stakes @ request.missed)
        self._block = Block(
            own.program, own.load, request.haste.astype(np.float64), own.values(day.status_quo, request.missed > 0)
        )
        self._base = own.base.astype(np.float32)
        # An aircraft can be worth a cancellation, which the cost of a minute says nothing of.
        self._weight = max(_WEIGHT, likely_price(own.program) * bool(day.ops.aircraft))

    def on_tick(self, request: said.Tick) -> said.Load:
        if request.lean:
            self._block.lean(request.lean)
        load = self._block.step(request.prices, request.weight, request.since)
        return said.Load(round=request.round, load=self._masks.hide(load + self._base))

    def on_look(self, request: said.Look) -> said.Totals:
        """Returns the masked totals from which ATFM works out the gap. A connection's operators each add an equal share
        of its row.
        """
        assert self._private
        (rows := self._private).read(request.letters, adapts=True)
        self._settled, part = rows.prices, rows.prices / rows.parties
        more = float(part @ rows.limits), float(part @ rows.excess.clip(0))
        return self._totals(request, np.r_[request.prices, rows.prices], *more)

    def on_tally(self, request: said.Tally) -> said.Totals:
        return self._totals(request, request.prices.astype(np.float64), 0, 0)

    def _totals(self, request: said.Tally | said.Look, prices: Floats, worth: float, excess: float) -> said.Totals:
        block, own, start = self._block, self._own, self._start
        most, (values, own_prices) = start - block.least(prices) - float(prices @ own.base), block.movement()
        if request.proving and not own.is_exact:
            loose = PricedProgram(self._day, own.shared, relaxed=True)
            relaxer = Relaxer(replace(loose.program, cost=loose.program.cost + loose.load.T @ prices), request.weight)
            relaxer.settle(start + float(prices @ (own.load @ block.values)), 0.01, Budget())
            most = self._start - relaxer.bound - float(prices @ loose.base)
        figures = [
            start - block.cost,
            most + worth,
            block.owed + excess,
            values,
            own_prices / request.weight**2,
            not (own.is_exact or request.proving),
        ]
        load = self._hidden(own.load @ block.values + own.base)
        return said.Totals(round=request.round, load=load, totals=self._total_masks.hide(np.array(figures, float)))

    def on_wish(self, request: said.Wish) -> said.Wanted:
        events, values, turns = (
            self._own.model.timing.leaving.events,
            with_constants(self._block.values),
            self._day.turns,
        )
        share = (values[events.plus] - values[events.minus]).clip(0, 1).round(2)
        some = share > 0.01
        return said.Wanted(
            round=request.round, leg=events.leg[some], delay=events.delay[some], share=share[some], **vars(turns)
        )

    def on_claim(self, request: said.Claim) -> said.Claimed:
        own, block, windows = self._own, self._block, self._own.shared.windows
        if not can_dive(self._day):
            return self._claim_all(request)
        if self._dive is None:
            self._dive = Dive(own.model, RecoveryProblem(replace(own.day, windows=windows)), self._day.status_quo)
            self._room, block.max_dual = (
                windows.limit,
                MAX_DUAL * float(np.r_[block.own_prices, self._all(request), 1].max()),
            )
        self._dive.slots.widen(request.room - self._room)
        self._room, risks = request.room, 1 + len(self._day.timetable) // (_LEGS_A_RISK * (1 + request.care))
        columns, values = self._dive.step(block.values[: own.width], len(self._day.timetable), risks, request.until)
        unsure = bool((abs(block.values[columns] - values) > _SURE).any()) or self._dive.next <= request.until
        block.fix(columns, values)
        next = self._dive.next if self._dive.open.any() else None
        return said.Claimed(round=request.round, taken=self._room - self._dive.slots.left, next=next, unsure=unsure)

    def _all(self, request: said.Claim) -> Floats:
        """Returns the latest prices of all the operator's rows, first the windows and then the connections."""
        return np.r_[request.prices, self._private.prices if self._private else []]

    def _claim_all(self, request: said.Claim) -> said.Claimed:
        """Fixes all the operator's legs at once, on a day where a dive is not possible. It avoids slots that others
        want.
        """
        own, block, day, count = self._own, self._block, self._day, len(request.room)
        self._claimed: Plan = day.status_quo
        if request.until > DAWN:
            others = (request.wanted - (own.load @ block.values + own.base)[:count]).round().clip(0)
            priced = replace(block.program, cost=block.program.cost + own.load.T @ self._all(request))
            rows = sparse.vstack([priced.rows, own.load[:count]], format="csr")
            for room in (np.minimum(request.room, own.shared.windows.limit - others), request.room):
                if found := best_values(
                    replace(priced, rows=rows, limits=np.r_[priced.limits, room - own.base[:count]]), self._budget
                )[0]:
                    self._claimed = own.model.plan(found.values[: own.width])
                    break
            block.fix(*own.model.timing.columns_of(self._claimed, np.ones(len(day.timetable), bool)))
        taken = own.shared.windows.load(day.timetable, self._claimed) * (request.until > DAWN)
        return said.Claimed(round=request.round, taken=taken, next=None if request.until > DAWN else DAWN + 1)

    def on_revise(self, request: said.Revise) -> said.Revised:
        own, links, start = self._own, self._own.shared.links, self._day.status_quo
        found = np.bincount(own.shared.link, self._settled, len(links)) if self._private else 0
        stakes = np.where(own.shared.pays, links.stake, np.where(request.prices < 0, found, request.prices))
        bets = InterlineStakes.on(
            links.feeder, links.onward, request.onwards + links.slack, request.feeders - links.slack, stakes
        )
        day, plan = replace(self._day, windows=replace(own.shared.windows, limit=request.room)), None
        if request.moves is not None and not day.only_retimes:
            plan = (
                None
                if is_large(day)
                else completed(day, self._agent.plan_with(Proposal(round=0, awards=[request.moves])))
            )
            plan = (
                quick_reply(RecoveryProblem(day, stakes=bets), self._budget, plan, thorough=False).plan
                if plan
                else None
            )
        elif request.moves is not None:
            plan = start.timed(self._agent.plan_with(Proposal(round=0, awards=[request.moves])))
            plan = recover(
                RecoveryProblem(replace(day, status_quo=plan).near(_NEAR * day.step), stakes=bets), self._budget
            ).plan
        else:
            claimed = self._dive.result(self._block.values[: own.width])[0] if self._dive else self._claimed
            culprits = (self._dive and self._dive.forced) or [each.leg for each in RecoveryProblem(day).broken(claimed)]
            plan = mended(RecoveryProblem(day), self._budget, claimed, culprits)
        return said.Revised(round=request.round, moves=None if plan is None else self._moves(plan))

    def on_bill(self, request: said.Bill) -> said.Billed:
        assert self._private
        amounts, partners = -self._settled * self._unit * request.change, self._private.parties - 1
        items = link_charges(self._agent.data.name, self._links, self._own.shared.link, amounts)
        self._agent.accountant.bills[request.number] = items
        theirs = -self._settled @ np.where(partners, request.others / np.maximum(partners, 1), request.change)
        return said.Billed(
            round=request.round,
            amount=sum(each.amount for each in items),
            items=items * request.itemised,
            totals=self._total_masks.hide(np.r_[theirs, np.zeros(said.TOTALS - 1)]),
        )

    def on_terms(self, request: said.Terms) -> said.Consent:
        verdict = self._agent.on_proposal(Proposal(round=request.round, awards=[request.moves]))
        saving = sum(verdict.savings.values()) + float(self._on_links(self._stakes) @ (self._missed - request.missed))
        accepts = self._has_last_word or self._agent.strategy.accepts(self._truly(saving, request), request.amount)
        return said.Consent(
            round=request.round,
            can_run=verdict.confirmed,
            accepts=verdict.confirmed and accepts,
            exclusions=verdict.exclusions,
            totals=self._total_masks.hide(np.r_[saving / self._unit, np.zeros(said.TOTALS - 1)]),
        )

    def on_deal(self, request: said.Deal) -> Receipt:
        return Receipt(round=request.round)

    def _on_links(self, stakes: Mapping[tuple[str, str, int], float]) -> Floats:
        name = self._agent.data.name
        return floats(
            (each.payer == name) * stakes.get((each.feeder, each.onward, each.slack), 0) for each in self._links
        )

    def _truly(self, reported: float, request: said.Terms) -> float:
        """Returns what the terms save the operator by its true costs, given the saving by the costs that it reports."""
        agent, truth = self._agent, self._agent.truth
        if not truth or truth is agent.data:
            return reported
        plans = agent.agreed, agent.plan_with(Proposal(round=0, awards=[request.moves]))
        before, after = (price(truth.day, agent.completed(each) or truth.day.status_quo).cost for each in plans)
        return before - after + float(self._on_links(_stakes_of(truth)) @ (self._missed - request.missed))

    @property
    def _budget(self) -> Budget:
        return Budget(seed=self._agent.seed, nodes=20, gap=1)

    def _moves(self, plan: Moves) -> list[Move]:
        changed = plan.differs(self._day.status_quo)
        return moves_of_plan(self._day.timetable.leg[changed].tolist(), plan.take(changed))


def _stakes_of(data: OperatorSlice) -> dict[tuple[str, str, int], float]:
    """Returns the operator's total stake on each feeder, onward leg and slack that it shares with another."""
    shared, stakes = data.shared, defaultdict[tuple[str, str, int], float](float)
    keys = zip(shared.feeder.tolist(), shared.onward.tolist(), shared.slack.tolist(), strict=True)
    for key, stake in zip(keys, shared.stake.tolist(), strict=True):
        stakes[key] += stake
    return stakes
