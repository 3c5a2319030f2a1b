"""A user's module. The tests copy it into the folder in which a service is started."""

import holdover


class Greedy(holdover.Mechanism):
    """Takes the best single offer of each round, so it finds a hold and never a swap of slots."""

    def round(self, market):
        offers = [offer for own in market.offers().values() for offer in own if offer.value > 0]
        best = max((offer for offer in offers if market.fits([offer])), key=lambda offer: offer.value, default=None)
        return best and holdover.Proposal([best])


class Broken(holdover.Mechanism):
    def round(self, market):
        raise ValueError("broken on purpose")


class Stubborn(holdover.Strategy):
    def accepts(self, saving, payment):
        return saving >= 0


class Doubled(holdover.CostModel):
    def delay(self, legs, minutes):
        return 2 * legs.usual(minutes)

    def missed(self, connections):
        return 2 * connections.stake


def hold(day):
    return {"F1": 10}
