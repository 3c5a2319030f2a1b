"""Checks for a mechanism of your own. See docs/extending.md."""

from holdover.testing.checking import MechanismReport, check_mechanism

__all__ = ["MechanismReport", "check_mechanism"]
