"""What all agents have in common."""

from functools import cached_property
from typing import Any, Self

import mesa


class PartyAgent(mesa.Agent):
    """A Mesa agent that holds one party's slice of the day and answers the protocol's requests."""

    knows_epochs = True

    def __init__(self, model: mesa.Model, party: str, data: Any, seed: int) -> None:
        super().__init__(model)
        self.party, self.data, self.seed = party, data, seed

    def handle(self, request: Any) -> Any:
        """Passes the request to the method named `on_<kind>`."""
        return getattr(self, f"on_{request.kind}")(request)

    def work_on(self, data: Any) -> None:
        """Takes other data, and forgets what it had worked out from the last."""
        self.data = data
        for name in [name for name in vars(self) if isinstance(getattr(type(self), name, None), cached_property)]:
            delattr(self, name)

    def detached(self) -> Self:
        """A twin for another process. It leaves this model behind, because the model holds everybody's data."""
        twin = type(self)(mesa.Model(rng=self.seed), self.party, self.data, self.seed)
        twin.__dict__.update({name: value for name, value in vars(self).items() if name not in ("model", "unique_id")})
        release(twin.model)
        return twin


def release(model: mesa.Model) -> None:
    """Mesa 3.3 keeps every model alive in its table of agent numbers, which a long sweep would feel."""
    getattr(mesa.Agent, "_ids", {}).pop(model, None)
