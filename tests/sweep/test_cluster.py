import re
import subprocess
import sys
from pathlib import Path

import pandas as pd

import holdover


def test_a_sweep_on_two_nodes_survives_the_loss_of_one_and_gives_the_serial_table(tmp_path):
    holdover.save(holdover.demo_scenario(), tmp_path / "day")
    study = tmp_path / "study.toml"
    study.write_text('scenarios = ["day"]\nmethods = ["far_rules:Mine", "central"]\ndraws = 4\n[disruption]\n')
    (tmp_path / "far_rules.py").write_text("from far_base import Base\n\nclass Mine(Base): pass\n")
    (tmp_path / "far_base.py").write_text("import holdover\n\nclass Base(holdover.ByOffers): pass\n")
    serial = holdover.sweep(study, tmp_path / "serial", executor="local")

    command = [sys.executable, Path(__file__).with_name("two_nodes.py"), study, tmp_path / "cluster"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=400)
    assert done.returncode == 0, done.stdout + done.stderr
    assert int(re.search(r"lost the node after (\d+) runs", done.stdout)[1]) < 8
    tables = [
        pd.read_parquet(tmp_path / each / "runs.parquet").drop(columns="seconds") for each in ("serial", "cluster")
    ]
    pd.testing.assert_frame_equal(*tables)
    assert serial.runs["cost"].nunique() >= 4
