import os
import socket
import subprocess
import sys

import pytest
from hubs import fleet, two_turns
from small import late_train

import holdover
from holdover.coordination.cluster import ray_session, require_address


@pytest.fixture(scope="module")
def ray():
    home = os.environ["HOME"]
    with ray_session():
        import ray

        assert os.environ["HOME"] == home
        yield ray


def test_one_seed_gives_one_plan_in_process_and_on_ray_even_when_actors_are_killed(ray):
    from holdover.coordination.actors import RayTransport

    class Killing(RayTransport):
        def exchange(self, requests, patience):
            victims = {(1, "proposal"): "operator:Cirrus", (2, "clear"): "atfm"}
            for party, request in requests.items():
                if victims.get((request.round, request.kind)) == party and party not in killed:
                    ray.kill(self.actors[party])
                    killed.append(party)
            return super().exchange(requests, patience)

    scenario, killed = holdover.demo_scenario(), []
    local = holdover.run(scenario, "negotiated", seed=4)
    transport = Killing()
    with holdover.NegotiationModel(scenario, seed=4, _transport=transport) as model:
        assert len(set(transport.actors.values())) == len(model.agents)
        model.run_model()
    transport.shut_down()

    assert model.plan.tolist() == local.plan()["delay"].tolist()
    assert model.payments == local.payments()["amount"].to_dict()
    assert [(each.party, each.trouble) for each in model.incidents] == [
        ("operator:Cirrus", "restarted"),
        ("atfm", "restarted"),
    ]


def test_a_party_that_kills_its_actor_every_time_stays_out_and_the_run_ends(ray):
    class Fatal:
        def handle(self, request):
            os._exit(1)

    results = holdover.run(late_train(10), "negotiated", executor="ray", participants={"operator:Air": Fatal()})
    incidents = results.summary()["methods"]["negotiated"]["incidents"]
    assert results.plan().loc["F1", "delay"] == 0
    assert ("operator:Air", "crashed") in [(each["party"], each["trouble"]) for each in incidents]


def test_an_address_where_nothing_listens_is_refused_at_once(tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        command = [sys.executable, "-m", "holdover", "demo", "--ray-address", address, "--out", tmp_path / "out"]
        done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2
    assert f"cannot join a Ray cluster at '{address}'" in done.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("address", ["head:6379", "10.0.0.1:6379", "[::1]:6379", "auto"])
def test_the_address_of_a_head_is_accepted(address):
    assert require_address(address) == address


@pytest.mark.parametrize("address", ["head", "local", "head:0", "head:port", "http://head:8265", "head:1/x", "[:1", ""])
def test_any_other_address_is_refused(address):
    with pytest.raises(ValueError, match="is not HOST:PORT"):
        require_address(address)


@pytest.mark.parametrize("address", ["ray://127.0.0.1:10001", "auto"])
def test_ray_client_is_refused_with_the_reason(address, monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", "ray://127.0.0.1:10001")
    with pytest.raises(ValueError, match="not through Ray Client"):
        holdover.run(late_train(10), "negotiated", ray_address=address)


def test_a_day_with_fleets_gets_the_same_plans_on_ray_by_every_default_method(ray):
    day = two_turns({"I1": 40}, aircraft=fleet("V1", "V2"))
    here, there = (holdover.run(day, executor=executor, rounds=1) for executor in ("local", "ray"))
    assert all(here.plan(method).equals(there.plan(method)) for method in here.methods)
    assert there.comparison().loc["negotiated", "saving"] == 400  # V2 flies O1 on time


def test_sealed_talks_give_one_plan_in_process_and_on_ray_even_when_an_actor_is_killed_in_mid_exchange(ray):
    from holdover.coordination.actors import PackedTransport

    class Killing(PackedTransport):
        steps = 0

        def exchange(self, requests, patience):
            self.steps += any(each.kind == "step" for each in requests.values())
            if self.steps == 10 and not self.incidents:
                ray.kill(self.actors[0])
            return super().exchange(requests, patience)

    scenario = holdover.demo_scenario().replace(sections=(), platforms=())
    local = holdover.run(scenario, "negotiated", protocol="sealed")
    with holdover.NegotiationModel(scenario, protocol="sealed", _transport=(transport := Killing())) as model:
        model.run_model()
    transport.shut_down()

    assert model.plan.tolist() == local.plan()["delay"].tolist()
    assert model.payments == local.payments()["amount"].to_dict()
    assert {each.trouble for each in model.incidents} == {"restarted"}
