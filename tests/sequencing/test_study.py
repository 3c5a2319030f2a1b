import pandas as pd
from small import table_row

from holdover.experiments.studies import sama
from holdover.experiments.sweeps.jobs import carry_out


def test_the_study_sets_each_algorithm_beside_first_come_first_served(monkeypatch):
    chosen = "first-come", "branch-and-bound", "annealing"
    for name, value in {"_WORK": 0.05, "_ALGORITHMS": chosen, "_ROLLED": chosen[:2]}.items():
        monkeypatch.setattr(sama, name, value)
    endings = [(job, carry_out(job.function, job.arguments, job.scenario)) for job in sama.jobs(1)]
    assert not [ending.error for _, ending in endings if ending.error]
    runs = pd.DataFrame([{**job.labels, **ending.figures} for job, ending in endings])
    worst = runs[~runs["rolling"] & (runs["case"] != "demo")].pivot(
        index="case", columns="algorithm", values="max_delay"
    )
    assert 0 < 0.9 * runs["central"].sum() <= runs["negotiated"].sum()
    assert (worst["annealing"] <= worst["branch-and-bound"]).all()
    assert worst["annealing"]["runway closure"] < worst["first-come"]["runway closure"] / 2
    assert (worst["branch-and-bound"] <= worst["first-come"]).all()
    assert worst["first-come"]["runway closure"] > worst["first-come"]["terminal area"]
    before, after = (worst[algorithm]["runway closure"] for algorithm in ("first-come", "annealing"))
    report = sama.report(runs)
    shown = dict(zip(table_row(report, "Algorithm"), table_row(report, "annealing"), strict=True))
    assert shown["runway closure"].startswith(f"−{1 - after / before:.0%}")
