"""The names of the sequencing algorithms and objectives, kept apart so that the command line need not load a solver."""

ALGORITHM_NAMES = (
    "hybrid",
    "annealing",
    "exact",
    "first-come",
    "branch-and-bound",
    "bounds",
    "tabu",
    "vns",
    "vnts",
    "ants",
)
OBJECTIVE_NAMES = (
    "max-delay",
    "max-consecutive-delay",
    "total-delay",
    "final-delay",
    "late-jobs",
    "hindered-jobs",
    "priority-delay",
    "priority-cost",
    "deviation",
    "completion",
    "travel-time",
    "time-spent",
)
TIME_LIMIT = 60.0
