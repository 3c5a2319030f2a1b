"""The negotiation protocol: its messages, the loop of rounds, the settlement, and the transports to the parties."""
