"""The results of talks with outside roles, without the figures that the host cannot know."""

import io
import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import astuple, fields
from typing import Any

from holdover.api.running import Files
from holdover.io.tables import write_rows
from holdover.results.deals import Trade, as_known
from holdover.results.results import REPORT, Results, details, plan_table
from holdover.visual.hosted import hosted_page
from holdover.visual.report import report_page, run_of

# Figures that need every operator's costs or bookings.
_SECRET = (
    "cost",
    "judged_cost",
    "status_quo_cost",
    "costs",
    "bound",
    "missed_passengers",
    "outcome",
    "actions",
    "real_cost",
    "real_saving",
)


def known_entry(entry: dict[str, Any], outside: Collection[str], sealed: Collection[str]) -> dict[str, Any]:
    """Returns the talks' entry of `summary.json`, with null for every figure that needs an outside operator's costs.
    The host's scenario has only a guess of those. The `sealed` operators do not tell their savings either.
    """

    def hidden(figures: dict[str, Any], keys: Collection[str]) -> dict[str, Any]:
        return {key: None if outside and key in keys else value for key, value in figures.items()}

    rounds = [each if "saving" in each else each | {"saving": _saving(each)} for each in entry["rounds"]]
    unknown = {"gain_over_alone": None} if sealed else {}
    return (
        hidden(entry, _SECRET)
        | unknown
        | {
            "by_operator": hidden(entry["by_operator"], outside),
            "judged_savings": hidden(entry["judged_savings"], sealed),
            "left_behind": [each for each in entry["left_behind"] if each["operator"] not in sealed],
            "rounds": [hidden(each, _SECRET) for each in rounds],
            "unknown": sorted(outside),
        }
    )


def known_files(results: Results, entry: dict[str, Any], sealed: Collection[str]) -> Files:
    """Returns the tables and the report of the talks, by file name. `entry` comes from `known_entry`, and the savings
    of the `sealed` operators are left blank.
    """
    run, files = run_of(results), {"plan.csv": _table(*plan_table(results, "negotiated"))}
    if charges := details(results, "negotiated").planned.tables.get("charges"):
        files["charges.csv"] = _table(charges.header, charges.rows)
    deals = [as_known(deal, entry["unknown"]) for deal in run.view.deals]
    payments = results.payments()
    payments.loc[list(sealed), ["saving", "net_gain", "gain_over_alone"]] = math.nan
    savings = dict(zip(payments.index, payments["saving"], strict=True))
    report = hosted_page(run.view, entry, savings, deals) if entry["unknown"] else report_page(run)
    return files | {
        "payments.csv": _table(["operator", *payments.columns], payments.itertuples()),
        "deals.csv": _table([field.name for field in fields(Trade)], map(astuple, deals)),
        REPORT: report.encode(),
    }


def _saving(step: dict[str, float]) -> float:
    return round(step["status_quo_cost"] - step["cost"], 2)


def _blank_if_unknown(cell: object) -> object:
    return None if isinstance(cell, float) and math.isnan(cell) else cell


def _table(header: Sequence[str], rows: Iterable[Iterable[object]]) -> bytes:
    write_rows(text := io.StringIO(), header, (map(_blank_if_unknown, row) for row in rows))
    return text.getvalue().encode()
