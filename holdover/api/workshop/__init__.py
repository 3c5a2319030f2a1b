"""Talks in which people have the seats: see docs/workshop.md."""
