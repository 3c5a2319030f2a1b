"""Tests a mechanism on small days whose best plan is known by brute force."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from holdover.coordination.market import InfeasibleProposalError
from holdover.coordination.mechanism import Mechanism
from holdover.coordination.settlement import UnbalancedError
from holdover.io.options import bad_option
from holdover.io.user_code import loaded_as, name_of
from holdover.results.pipeline import run
from holdover.results.results import CENTS
from holdover.scenarios.compiler import day_of
from holdover.testing.small_days import feasible_plans, small_day

_COLUMNS = "day", "feasible", "balanced", "error", "gain_over_alone", "best_gain", "below_alone"
_LIES = "liar", "bias", "gain_from_lying"


@dataclass(frozen=True, eq=False)
class MechanismReport:
    """What `check_mechanism` found. Print it for a summary.

    Attributes:
        name: the name of the mechanism's class.
        days: a row for each day. It says whether the proposals were `feasible` and the charges `balanced`, or else
            the `error`; the `gain_over_alone` beside the `best_gain` of any plan; the operators that end
            `below_alone`; and the best lie, as its `liar`, `bias` and `gain_from_lying`. Gains are in money.
    """

    name: str
    days: pd.DataFrame

    @property
    def passed(self) -> bool:
        """Whether on every day the plan was feasible, the payments summed to zero, and nobody ended below going
        alone.
        """
        return bool((self.days["feasible"] & self.days["balanced"] & (self.days["below_alone"] == "")).all())

    @property
    def share(self) -> float | None:
        """The gain over going alone on all days, as a share of the best possible gain, or None if nothing could be
        gained.
        """
        best = self.days["best_gain"].sum()
        return float(self.days["gain_over_alone"].sum() / best) if best > CENTS else None

    def __str__(self) -> str:
        days, count = self.days, len(self.days)
        losers = [f"{names} on day {day}" for day, names in days["below_alone"].items() if names]
        lie = days.sort_values("gain_from_lying", ascending=False).iloc[0]
        verb = "inflates" if lie["bias"] > 0 else "shades"
        best_lie = f"{lie['liar']} {verb} its values by {abs(lie['bias']):.0%} on day {lie.name}"
        lines = [
            f"{self.name} on {count} small days",
            f"Feasible plans: {days['feasible'].sum()} of {count}",
            f"Payments that sum to zero: {days['balanced'].sum()} of {count}",
            f"Below going alone: {'; '.join(losers) or 'nobody'}",
            f"Share of the best gain over going alone: {'none to gain' if self.share is None else f'{self.share:.1%}'}",
            f"Days with nothing to gain: {(days['best_gain'] <= CENTS).sum()}",
            f"Best simple lie: {best_lie}, and gains {lie['gain_from_lying']:,.0f}"
            if lie["gain_from_lying"] > CENTS
            else "Best simple lie: none pays",
        ]
        return "\n".join(lines + [f"Day {day}: {error}" for day, error in days["error"].items() if error][:3])


def check_mechanism(
    mechanism: Mechanism | str,
    days: int = 20,
    *,
    seed: int = 0,
    lies: Sequence[float] = (-0.5, 0.5),
    progress: Callable[[str], object] | None = None,
) -> MechanismReport:
    """Runs a mechanism on invented days of six flights, and sets it beside the best of all their plans.

    An impossible proposal, or charges that do not sum to zero, are reported. Any other error keeps its traceback.

    Args:
        mechanism: an instance, or a name such as "my_rules:Auction".
        days: how many days to try. Day n is drawn with the seed `seed` + n.
        seed: that of the first day.
        lies: the shares by which each airline in turn inflates (above 0) or shades (below 0) all its values.
        progress: called with a line of text after each day.

    Returns:
        The findings, day by day and in all.
    """
    if days < 1:
        raise bad_option("days", "try at least one day")
    tried, rows = loaded_as(Mechanism, mechanism, "mechanism"), []
    for number in range(seed, seed + days):
        rows.append({"day": number, "error": "", "below_alone": "", "liar": "", "bias": 0.0, "gain_from_lying": 0.0})
        rows[-1] |= _findings(tried, number, lies)
        (progress or (lambda _: None))(f"[{len(rows)}/{days}] day {number}")
    return MechanismReport(name_of(tried), pd.DataFrame(rows, columns=[*_COLUMNS, *_LIES]).set_index("day"))


def _findings(mechanism: Mechanism, seed: int, lies: Sequence[float]) -> dict[str, Any]:
    scenario = small_day(seed)
    plans, costs = feasible_plans(day := day_of(scenario))
    alone = run(scenario, "alone").summary()["methods"]["alone"]["cost"]
    row: dict[str, Any] = {"best_gain": round(alone - costs.min(), 2), "gain_over_alone": 0.0, "gain_from_lying": 0.0}
    try:
        results = run(scenario, "negotiated", mechanism=mechanism)
        gains = (payments := results.payments())["gain_over_alone"]
        row |= {"gain_over_alone": round(gains.sum(), 2), "below_alone": ", ".join(gains.index[gains < -CENTS])}
        for liar, bias in ((liar, bias) for liar in day.timetable.operators for bias in lies):
            lying = run(scenario, "negotiated", mechanism=mechanism, misreport={liar: bias}).payments()
            if (gain := round(lying["net_gain"][liar] - payments["net_gain"][liar], 2)) > row["gain_from_lying"]:
                row |= {"liar": liar, "bias": bias, "gain_from_lying": gain}
    except (InfeasibleProposalError, UnbalancedError) as error:
        is_unbalanced = isinstance(error, UnbalancedError)
        return row | {"feasible": is_unbalanced, "balanced": not is_unbalanced, "error": str(error)}
    is_feasible = (plans == results.plan()["delay"].to_numpy()).all(axis=1).any()
    return row | {"feasible": bool(is_feasible), "balanced": bool(abs(payments["amount"].sum()) < CENTS)}
