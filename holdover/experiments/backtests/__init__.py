"""Would it have worked on days that really happened? See docs/backtests.md."""

from holdover.experiments.backtests.entry import backtest

__all__ = ["backtest"]
