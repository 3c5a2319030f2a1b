"""The service runs a user's own code by the names that it was started with, and by no others.

The status quo of `day` costs 4,600. Holding F1 saves 2,600, and swapping the slots of A1 and B1 saves 900 more.
"""

import pytest

import holdover
from holdover.api.client import RoleClient, ServiceError
from holdover.api.joining import built_in_agent

GREEDY, STUBBORN, DOUBLED, HOLD = (f"service_rules:{name}" for name in ("Greedy", "Stubborn", "Doubled", "hold"))


def test_a_client_lists_the_allowed_names(server):
    assert dict(server.host.rules()) == {
        "mechanisms": [GREEDY, "service_rules:Broken"],
        "strategies": [STUBBORN],
        "costs": [DOUBLED],
        "methods": [HOLD],
    }


def test_a_run_uses_a_mechanism_a_cost_model_and_a_method(server, stored):
    methods = ["negotiated", HOLD, "central"]
    run = server.host.wait(server.host.start_run(stored, methods, mechanism=GREEDY, costs=DOUBLED))
    assert (run.error, run.methods, run.mechanism, run.costs) == (None, methods, GREEDY, DOUBLED)
    savings = {name: entry["saving"] for name, entry in run.summary["methods"].items()}
    assert savings == {"negotiated": 5200, "hold": 5200, "central": 7000}
    assert "\nF1,10," in server.host.file(run, "hold/plan.csv")


def test_an_error_in_the_users_code_fails_its_job(server, stored):
    run = server.host.wait(server.host.start_run(stored, "negotiated", mechanism="service_rules:Broken"))
    assert (run.status, run.error) == ("failed", "ValueError: broken on purpose")


def play(server, token, folder):
    with RoleClient(server.url, token) as client:
        return client.play(built_in_agent(client, folder))


@pytest.mark.parametrize(
    ("role", "rules"),
    [("Air", {"mechanism": GREEDY}), pytest.param("Bee", {"strategies": {"Air": STUBBORN}}, marks=pytest.mark.long)],
    ids=["Air", "Bee"],
)
def test_talks_with_an_outsider_end_as_in_process(server, day, cli, tmp_path, monkeypatch, role, rules):
    holdover.save(day, tmp_path / "whole")
    cli("split", tmp_path / "whole", "--out", tmp_path, f"--role=operator:{role}")
    talks = server.host.open_negotiation(server.host.upload(tmp_path / "host"), f"operator:{role}", **rules)
    end = play(server, talks.tokens[f"operator:{role}"], tmp_path / f"operator-{role}")
    monkeypatch.syspath_prepend(server.data.parent)
    expected = holdover.run(day, "negotiated", **rules)
    assert [end.balance, end.saving] == expected.payments().loc[role, ["amount", "saving"]].tolist()
    saving = server.host.wait(talks).summary["methods"]["negotiated"]["saving"]
    assert saving == expected.summary()["methods"]["negotiated"]["saving"] < 3500
    assert end.mechanism == rules.get("mechanism")


@pytest.mark.parametrize(
    "fields",
    [
        {"mechanism": "unlisted:Rule"},
        {"strategies": {"Bee": "unlisted:Rule"}},
        {"costs": "unlisted:Rule"},
        {"methods": ["unlisted:Rule"]},
        {"costs": GREEDY},
        {"mechanism": "service_rules:holdover.ByOffers"},
    ],
)
def test_any_other_name_is_refused_and_not_imported(server, stored, fields):
    folder = server.data.parent  # in which the service would find the module
    (folder / "unlisted.py").write_text("open('imported', 'w').close()\n")
    with pytest.raises(ServiceError, match=r"422: .*does not allow .* Choose among service_rules:"):
        server.host.start_run(stored, **fields)
    with pytest.raises(ServiceError, match=r"422: .*(does not allow|talks have no use for it)"):
        server.host.open_negotiation(stored, "operator:Air", **fields)
    assert not (folder / "imported").exists()


def test_rules_that_would_do_nothing_are_refused_or_warned_of(server, stored):
    for fields, reason in (
        ({"methods": "central", "mechanism": GREEDY}, "Add negotiated to methods"),
        ({"mechanism": GREEDY, "payments": "none"}, "its own protocol and payments"),
        ({"strategies": {"Be": STUBBORN}}, "Did you mean 'Bee'"),
        ({"methods": "centrl"}, "Did you mean 'central'"),
    ):
        with pytest.raises(ServiceError, match=reason):
            server.host.start_run(stored, **fields)
    with pytest.raises(ServiceError, match="chooses for itself"):
        server.host.open_negotiation(stored, "operator:Air", strategies={"Air": STUBBORN})
    with pytest.raises(TypeError, match="give a name from rules"):
        server.host.start_run(stored, costs=holdover.CostModel())
    talks = server.host.open_negotiation(stored, "operator:Air", costs=DOUBLED)
    server.host.delete(talks)
    assert "does not reach Air" in talks.warnings[0]


def test_a_wrong_name_stops_the_service_before_it_starts(cli, tmp_path):
    status, _, error = cli("serve", "--port", 0, "--data", tmp_path / "data", "--allow", "math:pi")
    assert (status, "and no function" in error, (tmp_path / "data").exists()) == (2, True, False)


class UntilRoundTwo:
    knows_epochs = True

    def __init__(self, agent):
        self.agent = agent

    def handle(self, request):
        if request.round == 2:
            raise InterruptedError
        return self.agent.handle(request)


def test_talks_fail_while_their_mechanism_is_not_allowed_and_resume_when_it_is(own_server, day, tmp_path):
    holdover.save(day, tmp_path / "whole")
    with own_server(f"--allow={GREEDY}") as server:
        talks = server.host.open_negotiation(server.host.upload(day), "operator:Air", mechanism=GREEDY)
        with RoleClient(server.url, talks.tokens["operator:Air"]) as client, pytest.raises(InterruptedError):
            client.play(UntilRoundTwo(built_in_agent(client, tmp_path / "whole")))
        server.kill()
        allowing, server.flags = server.flags, ()
        server.start()
        failed = server.host.wait(talks)
        assert (failed.status, f"start it with --allow {GREEDY}" in failed.error) == ("failed", True)
        assert failed.round == 1
        server.kill()
        server.flags = allowing
        server.start()
        assert play(server, talks.tokens["operator:Air"], tmp_path / "whole").plan == {"F1": 10, "A1": 0}
        assert server.host.wait(talks).summary["methods"]["negotiated"]["saving"] == 2600
