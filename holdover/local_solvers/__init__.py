"""The optimisation models and algorithms, which turn one party's data or a whole day into a plan.

This is the only package that imports OR-Tools. docs/solvers.md gives the models in formulas.
"""
