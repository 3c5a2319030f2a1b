"""The recovery actions that can be switched on and off, and the recovery modes of Evler et al., each of which is a set
of actions.
"""

MEANS = (
    *("holds", "speed", "swaps", "cancellations"),
    *("quick-turnarounds", "stands", "quick-transfers", "standby-crews"),
)
ALL = frozenset(MEANS)
MODES = {
    "none": frozenset({"standby-crews"}),
    "retiming": frozenset({"holds"}),
    "aircraft": frozenset({"holds", "swaps", "cancellations", "standby-crews"}),
    "turnaround": frozenset({"holds", "quick-turnarounds", "stands", "quick-transfers", "standby-crews"}),
    "integrated": ALL,
}
SHORT_HOLD = 10  # minutes past the status quo that a leg may wait without the means "holds"
