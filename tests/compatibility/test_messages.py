"""Version 1 of the protocol, in both directions."""

import json

import pytest
from compatibility.using import FIRST, SECOND, assert_holds, assert_released_message
from jsonschema import ValidationError
from pydantic import TypeAdapter

import holdover
from holdover.coordination import messages
from holdover.coordination.sealed import messages as sealed
from holdover.scenarios.generators import generate

TRANSCRIPT = [json.loads(line) for line in (FIRST / "transcript.jsonl").read_text().splitlines()]
SEALED_TRANSCRIPT = [json.loads(line) for line in (SECOND / "transcript.jsonl").read_text().splitlines()]
RECEIPT = {"from": "operator:Air-1", "message": {"version": 1, "round": 3, "kind": "receipt"}}  # never transcribed
REPLIES = {
    "Declare": "Declaration",
    "Standing": "Board",
    "Opening": "Prices",
    "Call": "Offers",
    "Book": "Prices",
    "Clear": "Package",
    "Proposal": "Verdict",
    "Settlement": "Receipt",
}
SEALED_REPLIES = {
    "Invitation": "Entry",
    "Layout": "Load",
    "Tick": "Load",
    "Tally": "Totals",
    "Wish": "Wanted",
    "Claim": "Claimed",
    "Revise": "Revised",
    "Terms": "Consent",
}


@pytest.mark.parametrize("line", [*TRANSCRIPT, RECEIPT], ids=lambda line: line["message"]["kind"])
def test_a_released_message_is_read_and_written_as_it_was(line):
    either = TypeAdapter(messages.Request if "to" in line else messages.Reply)
    message = either.validate_json(json.dumps(line["message"]))
    assert isinstance(message, getattr(messages, line["message"]["kind"].title()))
    written = json.loads(message.model_dump_json())
    assert_holds(written, line["message"])
    assert_released_message(written)


@pytest.mark.parametrize(("asked", "answer"), REPLIES.items())
def test_a_request_keeps_its_reply(asked, answer):
    assert messages.REPLY_TO[getattr(messages, asked)] is getattr(messages, answer)


@pytest.mark.parametrize("line", SEALED_TRANSCRIPT, ids=lambda line: line["message"]["kind"])
def test_a_released_sealed_message_is_read_and_written_as_it_was(line):
    either = TypeAdapter(sealed.SealedRequest if "to" in line else sealed.SealedReply)
    message = either.validate_json(json.dumps(line["message"]))
    assert isinstance(message, getattr(sealed, line["message"]["kind"].title()))
    written = json.loads(message.model_dump_json())
    assert_holds(written, line["message"])
    assert_released_message(written, SECOND)


@pytest.mark.parametrize(("asked", "answer"), SEALED_REPLIES.items())
def test_a_sealed_request_keeps_its_reply(asked, answer):
    assert sealed.ANSWER_TO[getattr(sealed, asked)] is getattr(sealed, answer)


@pytest.mark.parametrize("payments", ["shared", "none"])
@pytest.mark.parametrize("day", ["plain", "with fleets and track"])
def test_the_release_would_accept_every_message_to_and_from_a_participant_of_its_own(released_day, day, payments):
    scenario = generate(flights=16, trains=4, airlines=2, severity=1, seed=1) if day == "plain" else released_day
    said = []

    class Released:
        """What it says goes through JSON, as that of a program with the release's models would."""

        def __init__(self, agent):
            self.agent = agent

        def handle(self, request):
            reply = self.agent.handle(request).model_dump_json()
            said.extend(map(json.loads, (request.model_dump_json(), reply)))
            return messages.REPLY_TO[type(request)].model_validate_json(reply)

    participants = {agent.party: Released(agent) for agent in holdover.NegotiationModel(scenario).agents}
    results = holdover.run(scenario, "negotiated", rounds=2, payments=payments, participants=participants)
    assert results.summary()["methods"]["negotiated"]["incidents"] == []
    assert {"declaration", "board", "call", "offers", "package", "settlement"} <= {each["kind"] for each in said}
    for message in said:
        assert_released_message(message)


@pytest.mark.parametrize(
    "change",
    [{"version": 2}, {"new": None}, {"offers": [{"moves": [{"leg": "F1", "delay": 5, "new": 0}], "value": 1}]}],
)
def test_the_stored_models_are_as_strict_as_the_release(change):
    assert_released_message({"round": 1, "kind": "offers"})
    with pytest.raises(ValidationError):
        assert_released_message({"round": 1, "kind": "offers"} | change)
