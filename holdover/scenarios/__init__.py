"""Scenarios: their tables and folder format, the compiled arrays that solvers use, and the feasibility and cost of a
plan.
"""
