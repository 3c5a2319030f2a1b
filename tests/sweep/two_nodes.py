"""Sweeps a study on a two-node Ray cluster on loopback, and loses the second node on the way.

two_nodes.py STUDY OUT
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from holdover.coordination.cluster import quiet_environment

study, out = map(Path, sys.argv[1:])
with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
    os.environ.update(quiet_environment(Path(home)))
    from ray.cluster_utils import Cluster

    small = {"node_ip_address": "127.0.0.1", "object_store_memory": 100 * 2**20}
    # Only the node that will be lost has a core at first, so it is certain to be at work.
    watchful = {"health_check_initial_delay_ms": 0, "health_check_period_ms": 500, "health_check_timeout_ms": 3_000}
    head = {"num_cpus": 0, "include_dashboard": False, "_system_config": watchful, **small}
    cluster = Cluster(initialize_head=True, head_node_args=head)
    try:
        doomed = cluster.add_node(num_cpus=1, **small)
        command = [sys.executable, "-m", "holdover", "sweep", study, "--out", out, "--ray-address", cluster.address]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as sweep:
            for line in sweep.stderr:
                print(line, end="")
                if line.startswith("[1/"):
                    shutil.rmtree(study.parent / "day")  # workers must not need it, nor the user's modules
                    for module in study.parent.glob("*.py"):
                        module.unlink()
                    cluster.remove_node(doomed, allow_graceful=False)
                    print(f"lost the node after {len(list(out.glob('runs/*.json')))} runs")
                    cluster.add_node(num_cpus=1, **small)
    finally:
        cluster.shutdown()
sys.exit(sweep.returncode)
