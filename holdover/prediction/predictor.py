"""Training a predictor on days with bookings, and predicting the itineraries of another day."""

import json
import os
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, ValidationError, model_validator

from holdover.io.atomic import staged
from holdover.io.errors import Fault, InputError, did_you_mean
from holdover.io.files import MIB, FileLimits, read_text
from holdover.io.spellings import Reading
from holdover.prediction.families import FAMILIES
from holdover.prediction.features import LEG_FEATURES, PAIR_FEATURES, Supply, commonest
from holdover.prediction.learners import Learnt, learn
from holdover.prediction.repair import within_seats
from holdover.scenarios.arrays import Bools, Floats, Ints, floats
from holdover.scenarios.compiler import is_connection
from holdover.scenarios.models import Itinerary, Scenario
from holdover.scenarios.rows import Minutes, Row
from holdover.scenarios.services import MIN_CONNECTION

FORMAT = 1
_PLACES, _OPERATORS = 30, 12  # this many of the busiest get a one-hot feature
_MOST_PAIRS = 60_000  # the most pairs to train on, drawn by stratified sampling
_FEW = 0.01  # two operators with less than this share of the feeder's connecting passengers are no partners
_MOST_PASSENGERS = 1_000_000
_LIMITS = FileLimits(10_000_000, 128 * MIB)


class Predictor(Row):
    """Predicts a day's itineraries from its timetable. Make one with `Predictor.train` or `Predictor.load`."""

    format: Literal[1] = 1
    family: str
    places: Annotated[list[str], Field(max_length=_PLACES)]
    operators: Annotated[list[str], Field(max_length=_OPERATORS)]
    partners: list[tuple[str, str]]
    min_connection: dict[str, Minutes]
    direct: Learnt  # passengers on a leg who do not change
    used: Learnt  # whether anybody changes between two legs
    changing: Learnt  # and if so, how many

    @model_validator(mode="after")
    def _fits_the_features(self) -> Self:
        places, operators = len(self.places), len(self.operators)
        if (
            self.direct.width > LEG_FEATURES + 2 * places + operators
            or max(self.used.width, self.changing.width) > PAIR_FEATURES + places + 2 * operators
            or self.min_connection.keys() != {"-".join(modes) for modes in MIN_CONNECTION}
        ):
            raise ValueError("its parts do not fit each other")
        return self

    @classmethod
    def train(
        cls,
        days: Scenario | Iterable[Scenario],
        family: str = "forest",
        *,
        seed: int = 0,
        legs: Collection[str] | None = None,
        progress: Callable[[str], object] = lambda _: None,
    ) -> "Predictor":
        """Learns from the bookings of one or more days, and returns the predictor.

        Args:
            days: scenarios with itineraries.
            family: the kind of model: "forest", "cart", "linear", "ridge" or "lasso".
            seed: fixes the random choices of the training.
            legs: if given, only the bookings on these legs are used.
            progress: called with a line of text at each stage.
        """
        if family not in FAMILIES:
            raise ValueError(f"there is no family {family!r}.{did_you_mean(family, FAMILIES)}")
        known = [_Booked(day, legs) for day in ([days] if isinstance(days, Scenario) else days)]
        if not known or not all(day.direct.any() or day.changing for day in known):
            raise InputError(Fault("itineraries.csv", "every day to train on needs bookings"))
        tables, seed = [day.supply.timetable for day in known], seed % 2**31
        places = commonest([table.origin for table in tables], _PLACES)
        operators = commonest([table.operator for table in tables], _OPERATORS)
        needed, partners = _min_connections(known), _partners(known)
        of_legs, of_pairs, counts = [], [], []
        for day in known:
            feeder, onward = day.supply.pairs(needed, partners)
            counted = day.counted[feeder] & day.counted[onward]
            of_legs.append(day.supply.of_legs(places, operators)[day.counted])
            of_pairs.append(day.supply.of_pairs(feeder, onward, places, operators)[counted])
            counts.append(day.on_pairs(feeder, onward)[counted])
        pairs, changing = np.vstack(of_pairs), np.concatenate(counts)
        progress(f"training on {sum(map(len, of_legs)):,} legs")
        direct = learn(family, np.vstack(of_legs), np.concatenate([day.direct[day.counted] for day in known]), seed)
        progress(f"training on {len(pairs):,} pairs of legs, {int((changing > 0).sum()):,} of them with passengers")
        drawn = _stratified(changing > 0, seed)
        used = learn(family, pairs[drawn], np.minimum(changing[drawn], 1), seed, classify=True)
        drawn = np.random.default_rng(seed).permutation(np.flatnonzero(changing))[:_MOST_PAIRS]
        models = {"direct": direct, "used": used, "changing": learn(family, pairs[drawn], changing[drawn], seed)}
        return cls(
            family=family, places=places, operators=operators, partners=partners, min_connection=needed, **models
        )

    def predict(self, day: Scenario, threshold: float | None = None) -> tuple[Itinerary, ...]:
        """Predicts a day's itineraries from its timetable, without looking at its own bookings.

        Args:
            day: the scenario to predict.
            threshold: passengers connect on every pair of legs whose predicted probability is at least this. By
                default, they connect on as many of the likeliest pairs as the probabilities add up to.

        Returns:
            Itineraries of one or two legs, which fit the day's seats.
        """
        if threshold is not None and not 0 <= threshold <= 1:
            raise ValueError(f"a threshold is a probability from 0 to 1, not {threshold}")
        supply = Supply(day)
        feeder, onward = supply.pairs(self.min_connection, set(self.partners))
        features = supply.of_pairs(feeder, onward, self.places, self.operators)
        chance = self.used.of(features).clip(0, 1)
        count = round(chance.sum()) if threshold is None else int((chance >= threshold).sum())
        chosen = np.argsort(-chance, kind="stable")[:count]
        feeder, onward = feeder[chosen], onward[chosen]
        direct = _whole_passengers(self.direct.of(supply.of_legs(self.places, self.operators)), 0)
        direct = direct * (supply.timetable.boarding & supply.timetable.alighting)
        direct, changing = within_seats(
            supply.seats, direct, feeder, onward, _whole_passengers(self.changing.of(features[chosen]), 1)
        )
        names = supply.timetable.names
        pairs = np.c_[feeder, onward, changing, supply.minimum(feeder, onward, self.min_connection)].tolist()
        return (
            *(
                Itinerary(legs=(names[one], names[other]), passengers=size, min_connection=needed, generated=True)
                for one, other, size, needed in sorted(pairs)
                if size
            ),
            *(
                Itinerary(legs=(names[leg],), passengers=int(direct[leg]), generated=True)
                for leg in np.flatnonzero(direct)
            ),
        )

    def score(self, day: Scenario, legs: Collection[str] | None = None) -> dict[str, float]:
        """Measures the predictor's accuracy against a day's true bookings, as Jacquillat (2022) does.

        Args:
            day: a scenario with itineraries.
            legs: if given, only the bookings on these legs count.

        Returns:
            The measures by name. `direct_r2`, `direct_mae` and `direct_rmse` rate the passengers on each leg who do not
                change, with errors in passengers. `used_auc` rates the prediction of which pairs of legs anybody
                connects on, and `changing_r2`, `changing_mae` and `changing_rmse` the passengers on those. A measure
                that is undefined for the day is left out.
        """
        from sklearn.metrics import roc_auc_score

        true = _Booked(day, legs)
        feeder, onward = true.supply.pairs(self.min_connection, set(self.partners))
        counted = true.counted[feeder] & true.counted[onward]
        features = true.supply.of_pairs(feeder, onward, self.places, self.operators)[counted]
        changing = true.on_pairs(feeder, onward)[counted]
        guesses = self.direct.of(true.supply.of_legs(self.places, self.operators))
        scores = _errors("direct", true.direct[true.counted], guesses[true.counted])
        if 0 < np.count_nonzero(changing) < len(changing):
            scores["used_auc"] = roc_auc_score(changing > 0, self.used.of(features))
            scores |= _errors("changing", changing[changing > 0], self.changing.of(features[changing > 0]))
        return {name: round(float(value), 3) for name, value in scores.items()}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the predictor to a JSON file.

        Args:
            path: the file to write, which is replaced if it exists.
        """
        with staged(Path(path).parent) as folder:
            (folder / Path(path).name).write_text(self.model_dump_json() + "\n", encoding="utf-8")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Predictor":
        """Reads a predictor from a file. The file holds only numbers and names, so no code is run.

        Args:
            path: a JSON file that `save` or `holdover predict` wrote.

        Returns:
            The predictor.

        Raises:
            InputError: if the file is missing or is no such model.
        """
        if not Path(path).is_file():
            raise InputError(Fault(str(path), "there is no such file"))
        try:
            values = json.loads(read_text(Path(path), Reading(), _LIMITS))
            if isinstance(values, dict) and (version := values.get("format", 1)) != FORMAT:
                raise InputError(Fault(str(path), f"this Holdover reads models of format {FORMAT}, not {version!r}"))
            return cls.model_validate(values)
        except (json.JSONDecodeError, RecursionError) as error:
            raise InputError(
                Fault(str(path), f"this is not the JSON that `holdover predict` writes: {error}")
            ) from None
        except ValidationError as error:
            where, cause = error.errors()[0]["loc"], error.errors()[0]["msg"]
            cause = f"this is no model of `holdover predict`: {cause.removeprefix('Value error, ')}"
            raise InputError(Fault(str(path), cause, column=".".join(map(str, where)) or None)) from None

    def __repr__(self) -> str:
        return f"<Predictor: {self.family}>"

    __str__ = __repr__


class _Booked:
    """A day's bookings as training targets: the direct passengers on each leg, and the connecting passengers on each
    pair of legs. A trip with several changes counts on each of its pairs.
    """

    def __init__(self, day: Scenario, legs: Collection[str] | None) -> None:
        self.supply = Supply(day)
        table = self.supply.timetable
        self.counted = np.ones(len(table), bool) if legs is None else np.isin(table.leg, list(legs))
        self.direct, self.changing = np.zeros(len(table)), Counter[tuple[int, int]]()
        self.minimums: dict[str, list[int]] = defaultdict(list)
        for row in day.itineraries:
            trip = [table.index[name] for name in row.legs]
            changes = [pair for pair in pairwise(trip) if is_connection(*(day.legs[leg] for leg in pair))]
            self.direct[trip] += 0 if changes else row.passengers
            for one, other in changes:
                if self.counted[one] and self.counted[other]:
                    self.changing[one, other] += row.passengers
                    if row.min_connection is not None:
                        self.minimums[f"{table.mode[one]}-{table.mode[other]}"].append(row.min_connection)

    def on_pairs(self, feeder: Ints, onward: Ints) -> Floats:
        return floats(self.changing.get(pair, 0) for pair in zip(feeder.tolist(), onward.tolist(), strict=True))


def _min_connections(known: list[_Booked]) -> dict[str, int]:
    """Returns the commonest minimum connection time in the bookings for each pair of modes, or the default where they
    give none.
    """
    usual = {"-".join(modes): minutes for modes, minutes in MIN_CONNECTION.items()}
    given = {modes: Counter(each for day in known for each in day.minimums[modes]) for modes in usual}
    return usual | {modes: counts.most_common(1)[0][0] for modes, counts in given.items() if counts}


def _partners(known: list[_Booked]) -> list[tuple[str, str]]:
    between, fed = Counter[tuple[str, str]](), Counter[str]()
    for day in known:
        operators = day.supply.timetable.operator.tolist()
        for (one, other), passengers in day.changing.items():
            between[operators[one], operators[other]] += passengers
            fed[operators[one]] += passengers
    return sorted((one, other) for (one, other), size in between.items() if one != other and size > _FEW * fed[one])


def _stratified(classes: Bools, seed: int) -> Ints:
    rng, share = np.random.default_rng(seed), min(1, _MOST_PAIRS / max(len(classes), 1))
    groups = (np.flatnonzero(classes), np.flatnonzero(~classes))
    return np.concatenate([rng.permutation(rows)[: round(share * len(rows))] for rows in groups])


def _whole_passengers(guesses: Floats, least: int) -> Ints:
    return guesses.clip(least, _MOST_PASSENGERS).round().astype(np.int64)


def _errors(name: str, true: Floats, guessed: Floats) -> dict[str, float]:
    if not len(true):
        return {}
    square = float(np.mean((true - guessed) ** 2))
    errors = {f"{name}_mae": float(np.abs(true - guessed).mean()), f"{name}_rmse": square**0.5}
    return ({f"{name}_r2": 1 - square / true.var()} if true.var() else {}) | errors
