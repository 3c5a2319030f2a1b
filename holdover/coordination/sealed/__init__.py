"""The sealed talks, in which no message carries a cost: see docs/sealed.md."""
