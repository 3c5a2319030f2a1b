"""An airline that holds no flight more than 10 minutes past its status quo, and asks 20% on top of any loss.

Usage: HOLDOVER_TOKEN=... python examples/custom_strategy.py http://127.0.0.1:8000 slices/operator-Aurora
"""

import sys

from holdover.api.client import RoleClient
from holdover.api.joining import built_in_agent
from holdover.coordination.messages import Offers


class Reluctant:
    """Acts for the airline by letting the built-in agent draft its offers, and then editing them."""

    def __init__(self, client, my_slice):
        self.agent = built_in_agent(client, my_slice)
        self.latest = {leg.leg: leg.status_quo + 10 for leg in client.legs().legs}

    def handle(self, request):
        reply = self.agent.handle(request)
        if not isinstance(reply, Offers):
            return reply
        kept = [offer for offer in reply.offers if all(move.delay <= self.latest[move.leg] for move in offer.moves)]
        priced = [offer.model_copy(update={"value": min(offer.value, 1.2 * offer.value)}) for offer in kept]
        return Offers(round=request.round, offers=priced)


with RoleClient(sys.argv[1]) as client:
    role = client.play(Reluctant(client, sys.argv[2]), progress=print)
print(f"{role.seat} saves {role.saving:,.0f} and receives {role.balance:,.0f}")
