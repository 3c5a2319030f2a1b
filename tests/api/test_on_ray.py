import secrets
import subprocess
import sys
from pathlib import Path

from holdover.coordination.cluster import quiet_environment


def test_with_an_address_a_run_is_solved_on_the_cluster(own_server, day, tmp_path, monkeypatch):
    login = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
    for name, value in (quiet_environment(tmp_path) | login).items():
        monkeypatch.setenv(name, value)
    command = [sys.executable, Path(__file__).with_name("one_node.py")]
    with (
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as cluster,
        own_server("--ray-address", cluster.stdout.readline().strip(), "--allow=service_rules:Doubled") as server,
    ):
        steps = []
        run = server.host.wait(server.host.start_run(server.host.upload(day), "central"), steps.append)
        assert run.status == "done", run.error
        assert run.summary["methods"]["central"]["cost"] == 1100
        assert "central: solving in a Ray task" in steps
        run = server.host.wait(server.host.start_run(run.scenario, "negotiated", costs="service_rules:Doubled"))
        assert run.summary["methods"]["negotiated"]["cost"] == 2200  # the cluster does not have that module
        cluster.communicate()  # with the cluster gone, the next run has nowhere to go
        run = server.host.wait(server.host.start_run(run.scenario, "central"))
        assert (run.status, "cannot join a Ray cluster" in run.error) == ("failed", True)
