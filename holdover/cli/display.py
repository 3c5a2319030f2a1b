"""Prints a run's results on the terminal."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from holdover.cli.infrastructure import show_infrastructure
from holdover.results.cautions import cut_short, short_of_seats, troubles
from holdover.results.results import CENTS, Results, broken_in_hindsight, conditions_of, day_behind, saved_alone
from holdover.results.story import what_went_wrong
from holdover.scenarios.money import Currency

_DEALS_SHOWN = 3  # of each kind


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Prints a table whose first column holds names and the others figures. No cell is read as markup or cut short."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    for position, heading in enumerate(header):
        table.add_column(Text(heading), justify="right" if position else "left")
    for row in rows:
        table.add_row(*map(Text, row))
    print(f"\n{title}")
    Console(width=400).print(table)


def show(results: Results) -> None:
    summary = results.summary()
    methods, rolling = summary["methods"], "rolling" in summary
    money = Currency.of(results.scenario)
    print(
        f"\n{what_went_wrong(results.scenario, day_behind(results))} {money.note}".rstrip(),
        *conditions_of(results),
        sep="\n",
    )
    over_alone = ["Gain over alone", "Share over alone"] * bool(saved_alone(results))
    if over_alone and "negotiated" in methods:
        gains = results.payments()["gain_over_alone"]
        print(
            f"\nThe talks gain {money.amount(methods['negotiated']['gain_over_alone'])} over going alone. "
            f"After payments, {(gains < -CENTS).sum()} of {len(gains)} operators are worse off than going alone."
        )
    print_table(
        money.heading(f"{results.scenario.settings.name}: {summary['basis']} cost"),
        ["Method", *over_alone, "Cost", "Saving", "Share captured", "Seconds"] + ["Changes per leg"] * rolling,
        (_cost_row(name, entry) for name, entry in methods.items()),
    )
    if bounds := [entry["bound"] for entry in methods.values() if "bound" in entry]:
        print(f"No plan {'that keeps all the rules ' * rolling}costs less than {money.amount(max(bounds))}.")
    if "bound" in methods.get("negotiated", {}):
        share = methods["negotiated"]["share_certified"]
        print(f"With no pooled data, the talks prove that they captured at least {share:.2%} of the best saving.")
    for line in (*cut_short(methods), *broken_in_hindsight(results)):
        print(line)
    show_infrastructure(methods)
    show_replays(
        {
            name: entry["replay"] | {"nominal_saving": entry["saving"]}
            for name, entry in methods.items()
            if "replay" in entry
        },
        money,
    )
    for name, entry in methods.items():
        if "expected_cost" in entry:
            print(f"Over the cut's possible ends, {name} expects a cost of {money.amount(entry['expected_cost'])}.")
    keys = "missed", "rebooked", "stranded", "total_delay", "p95_delay"
    print_table(
        "Passengers (delays in minutes)",
        ["Method", "Missed", "Rebooked", "Stranded", "Total delay", "95th percentile", money.heading("Real cost")],
        (
            [name, *(f"{entry['outcome'][key]:,}" for key in keys), f"{entry['real_cost']:,.0f}"]
            for name, entry in methods.items()
        ),
    )
    for line in short_of_seats(summary):
        print(line)
    if "negotiated" in methods:
        _show_talks(results, summary["basis"], money)
    if lines := troubles(methods, money):
        print("\nIncidents", *lines, sep="\n  ")


def show_replays(replays: Mapping[str, Mapping[str, Any]], money: Currency) -> None:
    if not replays:
        return
    print("\nA replay counts the planning cost, which takes a free seat for granted.")
    keys, first = (
        ("nominal_saving", "saving", "saving_low", "saving_high", "worst_tenth", "passengers_saved"),
        next(iter(replays.values())),
    )
    gains = [
        [name, plan, *(f"{own[key]:z,.0f}" for key in ("mean", "low", "high")), f"{own['chance_of_losing']:.0%}"]
        for plan, each in replays.items()
        for name, own in each.get("over_alone", {}).items()
        if plan not in ("status-quo", "alone")
    ]
    if gains:
        print_table(
            money.heading(
                f"Gain over going alone on {first['days']:,} days with scattered block times, after payments"
            ),
            ["Operator", "Plan", "Mean", "95% from", "to", "Chance of losing"],
            gains,
        )
    print_table(
        money.heading(f"Saving on the status quo on {first['days']:,} days with scattered block times"),
        ["Plan", "As scheduled", "Mean", "95% from", "to", "Worst tenth", "Passengers saved"],
        ([name, *(f"{each[key]:z,.0f}" for key in keys)] for name, each in replays.items()),
    )
    print_table(
        "Chance of losing on the status quo, after payments",
        ["Operator", *replays],
        (
            [name, *(f"{each['chance_of_losing'][name]:.0%}" for each in replays.values())]
            for name in first["chance_of_losing"]
        ),
    )


def _share(share: float | None) -> str:
    return "-" if share is None else f"{share:z.2%}"


def _cost_row(name: str, entry: dict[str, Any]) -> list[str]:
    gain = entry["gain_over_alone"]
    changes = [f"{entry['changes_per_leg']:.2f}"] if "changes_per_leg" in entry else []
    return [
        name,
        *([] if gain is None else [f"{gain:z,.0f}", _share(entry["share_over_alone"])]),
        f"{entry['judged_cost']:,.0f}",
        f"{entry['judged_saving']:,.0f}",
        _share(entry["share_captured"]),
        f"{entry['seconds']:.1f}",
        *changes,
    ]


def _show_talks(results: Results, basis: str, money: Currency) -> None:
    columns = {"gain_over_alone": "Gain over alone"} if saved_alone(results) else {}
    columns |= {"saving": "Own saving", "amount": "Receives", "net_gain": "Net gain on the status quo"}
    payments = results.payments()[list(columns)]
    print_table(
        money.heading(f"Who pays whom, by the {basis} cost"),
        ["Operator", *columns.values()],
        ([name, *(f"{amount:z,.0f}" for amount in amounts)] for name, *amounts in payments.itertuples()),
    )
    deals = results.deals()
    if len(deals):
        print(f"\nThe largest holds and swaps, of {len(deals):,}")
        on_track = deals["text"].str.contains("gives its path")
        for text in deals.groupby(["kind", on_track]).head(_DEALS_SHOWN)["text"]:
            print(f"  {text}")
