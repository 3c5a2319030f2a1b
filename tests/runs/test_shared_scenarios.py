import csv
import json

import pytest
from shared import SCENARIOS, needs_shared, referee


@needs_shared
@pytest.mark.parametrize("name", ["paris", "chicago"])  # usa is left to benchmarks/quality.py, for its time
def test_the_referee_agrees_and_the_negotiation_comes_close_to_the_optimum(name, cli, tmp_path):
    status, printed, _ = cli("run", SCENARIOS / name, "--out", tmp_path)
    assert status == 0
    assert "Share captured" in printed
    methods = json.loads((tmp_path / "summary.json").read_text())["methods"]
    assert list(methods) == ["status-quo", "alone", "negotiated", "central"]
    for method, entry in methods.items():
        report = referee(SCENARIOS / name, tmp_path / method / "plan.csv")
        assert report["feasible"]
        assert report["missed_passengers"] == entry["missed_passengers"]
        assert report["cost"] == pytest.approx(entry["cost"], abs=0.011)
        assert report["by_operator"] == pytest.approx(entry["by_operator"], abs=0.011)

    known = json.loads((SCENARIOS / "reference.json").read_text())[name]
    share = {m: (known["status_quo"] - e["cost"]) / (known["status_quo"] - known["best"]) for m, e in methods.items()}
    assert share["alone"] < 0.997 <= share["negotiated"]
    assert share["central"] >= 0.998
    assert max(methods["central"]["bound"], methods["negotiated"]["bound"]) <= known["best"]
    assert methods["negotiated"]["share_certified"] >= 0.98

    with (tmp_path / "negotiated" / "payments.csv").open() as file:
        payments = {row["operator"]: float(row["amount"]) for row in csv.DictReader(file)}
    assert sum(payments.values()) == pytest.approx(0, abs=1e-6)
    for operator, before in methods["status-quo"]["by_operator"].items():
        assert methods["negotiated"]["by_operator"][operator] - payments[operator] <= before + 0.011
