"""The command `holdover predict`, which predicts bookings from a timetable."""

import argparse
import sys
from pathlib import Path

from holdover.cli.options import Commands, whole_number
from holdover.io.errors import Fault, InputError
from holdover.prediction.families import FAMILIES


def register(commands: Commands) -> None:
    parser = commands.add_parser("predict", help="predict a day's itineraries from other days' bookings")
    add, source = parser.add_argument, parser.add_mutually_exclusive_group(required=True).add_argument
    add("scenario", metavar="SCENARIO", type=Path, help="the day to predict; its own bookings only score the result")
    source("--train", metavar="SCENARIO", type=Path, action="append", help="a day with bookings; repeat for several")
    source("--model", metavar="FILE", type=Path, help="the model.json of an earlier run")
    add("--out", metavar="DIR", type=Path, required=True, help="the folder for itineraries.csv and model.json")
    add("--family", choices=FAMILIES, help=f"the kind of model to train (default: {FAMILIES[0]})")
    add(
        "--threshold",
        metavar="PROBABILITY",
        type=float,
        help="the probability from which a pair of legs gets connecting passengers",
    )
    add("--seed", metavar="N", type=whole_number(0), default=0, help="fixes the training (default: %(default)s)")
    parser.set_defaults(handler=_predict)


def _predict(arguments: argparse.Namespace) -> int:
    from holdover.io.atomic import staged
    from holdover.io.tables import write_table
    from holdover.prediction.predictor import Predictor
    from holdover.scenarios.folder import load
    from holdover.scenarios.models import Itinerary

    if faults := _misuses(arguments):
        raise InputError(*faults)
    day = load(arguments.scenario)
    with staged(arguments.out) as folder:
        if arguments.model:
            predictor = Predictor.load(arguments.model)
        else:
            days, family = [load(path) for path in arguments.train], arguments.family or FAMILIES[0]
            predictor = Predictor.train(
                days, family, seed=arguments.seed, progress=lambda text: print(text, file=sys.stderr)
            )
        rows = predictor.predict(day, arguments.threshold)
        write_table(folder / "itineraries.csv", list(Itinerary.model_fields), (dict(row).values() for row in rows))
        predictor.save(folder / "model.json")
    changing = [row.passengers for row in rows if len(row.legs) > 1]
    print(
        f"Predicted {sum(row.passengers for row in rows):,} passengers, {sum(changing):,} of them on "
        f"{len(changing):,} connections. They are in {arguments.out / 'itineraries.csv'}."
    )
    if day.itineraries:
        print("Against the day's own bookings:", *(f"{k} {v:g}" for k, v in predictor.score(day).items()), sep="\n  ")
    return 0


def _misuses(arguments: argparse.Namespace) -> list[Fault]:
    faults = []
    if arguments.threshold is not None and not 0 <= arguments.threshold <= 1:
        faults.append(Fault("--threshold", f"{arguments.threshold:g} is no probability from 0 to 1"))
    if arguments.model and arguments.family:
        faults.append(Fault("--family", "a stored model has its family already. Leave it out, or use --train"))
    tables = {file.name.lower().split(".")[0] for file in arguments.out.iterdir()} if arguments.out.is_dir() else set()
    if {"legs", "itineraries"} <= tables:
        faults.append(
            Fault("--out", f"{arguments.out} is a scenario with bookings, which would be lost. Name another folder")
        )
    return faults
