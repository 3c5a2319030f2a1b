"""Turns a day into plans: the options of a run, the planning methods, and the rolling horizon."""
