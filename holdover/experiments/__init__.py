"""Experiments that need many runs: sweeps, backtests of real days, and the papers' studies."""
