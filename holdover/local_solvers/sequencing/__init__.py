"""Scheduling and routing of trains and aircraft, as a blocking job shop on an alternative graph.

docs/sequencing.md describes the problems, and docs/solvers.md the model and the algorithms.
"""
