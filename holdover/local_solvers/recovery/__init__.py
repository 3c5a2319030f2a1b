"""The airline recovery model, in which each kind of action can be switched on or off, and the search that solves it.

The kinds of action, such as swaps, cancellations and quick turnarounds, are called *means*.
"""
