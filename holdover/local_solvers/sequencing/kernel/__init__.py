"""The inner loops of the sequencing algorithms, for problems of every kind.

They use only flat sequences of integers, so the same code runs as plain Python and compiled by Numba. In every
function, `g` is the graph as `Arcs` and `s` is the working `State`. A *selection* is the order chosen for the
alternative pairs.
"""
