"""Faster inner loops for large sequencing problems in which every resource holds one job at a time.

Each resource has a *lane*, which is a linked list of its uses in order of time. Only neighbours in a lane are compared,
and start times are updated incrementally, so the time for a move does not grow with the problem. As in `kernel`, the
same code runs as plain Python and compiled. In every function, `g` is the `ProblemArrays` and `s` is the `LaneState`.
"""
