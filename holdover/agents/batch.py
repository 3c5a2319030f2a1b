"""Makes the models work with `mesa.batch_run` in every supported version of Mesa."""

from inspect import Parameter, signature
from numbers import Integral
from traceback import walk_stack
from typing import Any

import mesa
import numpy as np

from holdover.io.options import FunctionT, bad_option


def seeded_by_rng(init: FunctionT) -> FunctionT:
    """Hides `seed` from a constructor's signature. If Mesa 3.5 finds it there, it replaces the user's seed with its
    own.
    """
    shown = [each for each in signature(init).parameters.values() if each.name != "seed"]
    shown.append(Parameter("options", Parameter.VAR_KEYWORD))
    init.__signature__ = signature(init).replace(parameters=shown)  # type: ignore[attr-defined]
    return init


def seed_of(seed: Any, rng: Any) -> Any:
    """Returns the seed that was given as `seed` or as `rng`, or 0. An integer means the same under both names."""
    if rng is None:
        return seed or 0
    if seed is not None:
        raise bad_option("seed", "rng is another name for it. Leave out one of the two")
    return int(rng if isinstance(rng, Integral) else np.random.default_rng(rng).integers(2**31))


def show_last_record(model: mesa.Model) -> None:
    """Makes Mesa 3.3's `batch_run` read a finished model's last record.

    It reads only `steps` records, and the model has one more, which is the status quo.
    """
    callers = (frame.f_globals.get("__name__") for frame, _ in walk_stack(None))
    if not hasattr(model.datacollector, "_collection_steps") and "mesa.batchrunner" in callers:
        model.steps = len(model.datacollector.model_vars["round"])
