"""An airline that holds no flight more than 10 minutes past its status quo, and asks 20% on top of any loss.

Usage: HOLDOVER_TOKEN=... python examples/custom_strategy.py http://127.0.0.1:8000 slices/operator-Aurora
"""

import sys

from holdover.api.client import SeatClient
from holdover.api.joining import built_in_agent
from holdover.coordination.messages import Offers


class Reluctant:
    """Anything with a `handle` method can take a seat. This one lets the built-in agent draft, and edits its offers."""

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


with SeatClient(sys.argv[1]) as client:
    seat = client.play(Reluctant(client, sys.argv[2]), progress=print)
print(f"{seat.seat} saves {seat.saving:,.0f} and receives {seat.balance:,.0f}")
