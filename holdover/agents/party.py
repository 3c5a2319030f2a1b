"""The base class of all agents."""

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
        """Returns the answer to a request, from the method that is named `on_` and the request's kind."""
        return getattr(self, f"on_{request.kind}")(request)

    def work_on(self, data: Any) -> None:
        """Replaces the agent's data, and clears everything that was cached from the old data."""
        self.data = data
        for name in [name for name in vars(self) if isinstance(getattr(type(self), name, None), cached_property)]:
            delattr(self, name)

    def detached(self) -> Self:
        """Returns a copy of the agent for another process. It leaves out the Mesa model, which holds
        everybody's data.
        """
        twin = type(self)(mesa.Model(rng=self.seed), self.party, self.data, self.seed)
        twin.__dict__.update({name: value for name, value in vars(self).items() if name not in ("model", "unique_id")})
        release(twin.model)
        return twin


def release(model: mesa.Model) -> None:
    """Lets a finished model be freed. Mesa 3.3 keeps every model alive in a table, which would fill a long sweep's
    memory.
    """
    getattr(mesa.Agent, "_ids", {}).pop(model, None)
