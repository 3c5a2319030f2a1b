"""`mesa.batch_run` on both models, against a model that is stepped by hand."""

import inspect

import mesa
import pytest
from small import late_train

import holdover

each_model = pytest.mark.parametrize("kind", [holdover.NegotiationModel, holdover.RollingModel])


def batch(kind, parameters, **options):
    return mesa.batch_run(kind, {"scenario": late_train(10), **parameters}, display_progress=False, **options)


def seeds_used(kind, parameters, **options):
    class Telling(kind):
        def step(self):
            used.add((self.options if kind is holdover.NegotiationModel else self._run.options).seed)
            super().step()

    used = set()
    batch(Telling, parameters, **options)
    return used


def test_the_only_round_is_reported():
    rows = batch(holdover.NegotiationModel, {"rounds": [0, 1]})
    assert {(row["rounds"], row["Step"], row["cost"]) for row in rows} == {(0, 0, 1800), (1, 1, 1000)}
    assert sum(row["saving"] or 0 for row in rows) == 800


@each_model
def test_every_step_is_reported(kind):
    model = kind(late_train(10))
    while model.running:
        model.step()
    costs = model.datacollector.model_vars["cost"]
    assert model.steps == len(costs) - 1
    assert {row["Step"]: row["cost"] for row in batch(kind, {}, data_collection_period=1)} == dict(enumerate(costs))
    assert {row["Step"] for row in batch(kind, {})} == {model.steps}


@each_model
def test_the_seed_is_the_one_given_under_either_name(kind):
    assert seeds_used(kind, {"seed": [3, 4]}) == {3, 4}
    if "rng" in inspect.signature(mesa.batch_run).parameters:
        assert seeds_used(kind, {}, rng=[5, 6]) == {5, 6}
    else:
        assert seeds_used(kind, {"rng": [5, 6]}) == {5, 6}
        assert "seed" not in inspect.signature(kind).parameters  # which later versions would overwrite
    with pytest.raises(holdover.InputError, match="Leave out one"):
        kind(late_train(10), seed=1, rng=2)


def test_for_everybody_else_a_scenario_yields_its_fields():
    assert [name for name, _ in late_train(10)] == list(holdover.Scenario.model_fields)
