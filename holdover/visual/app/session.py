"""The model that the app's buttons drive."""

import threading
from dataclasses import dataclass, replace

import mesa
import numpy as np

from holdover.agents.model import NegotiationModel
from holdover.agents.party import release
from holdover.io.errors import InputError
from holdover.planning.rolling import RollingModel
from holdover.scenarios.arrays import Bools
from holdover.scenarios.news import delays_known
from holdover.visual.app.variants import Variant
from holdover.visual.layout import Layout
from holdover.visual.snapshot import Snapshot, Trail


@dataclass(frozen=True, eq=False)
class Trial:
    """All that a session starts from, and is reset to."""

    variant: Variant
    layout: Layout
    stay_out: tuple[str, ...] = ()
    by_clock: bool = False


class Session(mesa.Model):
    """A negotiation by rounds or by the clock.

    Pages are drawn while the next step runs in another thread, so they read only `snapshot`, which a step replaces
    when it is done.
    """

    running: bool

    def __init__(self, trial: Trial) -> None:
        variant = trial.variant
        super().__init__(rng=variant.seed)
        release(self)
        self.trial, self.trouble = trial, ""
        self._stepping, self._closed = threading.Lock(), False
        kind = RollingModel if trial.by_clock else NegotiationModel
        self._talks = kind(variant.scenario, seed=variant.seed, stay_out=trial.stay_out)
        self._publish()

    def step(self) -> None:
        with self._stepping:
            try:
                if self.running:
                    self._advance()
                    self._publish()
            except InputError as error:  # news after which some leg finds no slot
                self.trouble, self.running = error.faults[0].cause, False
        if self._closed:
            self.close()

    def close(self) -> None:
        """Does not wait for a step that is under way, which then closes the talks itself."""
        self._closed, self.running = True, False
        if self._stepping.acquire(blocking=False):
            if isinstance(self._talks, NegotiationModel):
                self._talks.close()
            self._stepping.release()

    def _advance(self) -> None:
        """The clock runs on through spells in which no leg leaves and no plan changes."""
        talks, shown = self._talks, self.snapshot
        talks.step()
        while (
            isinstance(talks, RollingModel)
            and talks.running
            and not self._closed
            and np.array_equal(talks.plan, shown.plan.delay)
            and np.array_equal(self._left(talks, talks.now), self._left(talks, shown.now or 0))
        ):
            talks.step()

    def _left(self, talks: RollingModel, by: int) -> Bools:
        return self.trial.variant.day.timetable.departure + talks.plan < by

    def _publish(self) -> None:
        talks, variant = self._talks, self.trial.variant
        if isinstance(talks, RollingModel):
            # The model's own day pins the legs that have left, which would hide the demand that there was.
            timetable, now = variant.day.timetable, talks.now
            left = set(timetable.leg[self._left(talks, now)].tolist())
            day = replace(talks.day, ready=delays_known(variant.scenario.delays, timetable, now, left))
            prices = talks.prices
        else:
            day, now, prices = variant.day, None, talks.negotiation.agreement.prices
        trail = Trail.of(talks.datacollector.get_model_vars_dataframe().to_dict("records"))
        self.snapshot = Snapshot(
            variant.scenario,
            day,
            self.trial.layout,
            "negotiated",
            talks.whole_plan,
            talks.payments,
            prices,
            trail,
            now=now,
        )
        self.running = talks.running and not self._closed
