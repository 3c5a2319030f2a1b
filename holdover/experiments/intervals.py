"""Confidence intervals about a mean over days or draws."""

from typing import Any

from scipy import stats

CONFIDENCE = 0.95


def student_margin(standard_error: Any, count: Any) -> Any:
    """Returns the half-width of Student's interval about the mean of `count` values. Both may be arrays."""
    return standard_error * stats.t.ppf((1 + CONFIDENCE) / 2, count - 1)
