"""Turning a plan, which is in minutes, into a schedule in seconds at one *site*: a railway line or a terminal area."""
