"""Backtests, which replay real days to see what the talks would have gained. See docs/backtests.md."""

from holdover.experiments.backtests.entry import backtest

__all__ = ["backtest"]
