"""Inner loops for large problems in which every resource holds one job at a time.

Each resource has a *lane*: the list of its uses in order. Only neighbours in a lane are compared, and a change is
followed only as far as it reaches, so a move takes the same time in a problem of any size. As in `kernel`, the loops
run both as they are and compiled; `g` is the `Layout` and `s` the `Traffic`.
"""
