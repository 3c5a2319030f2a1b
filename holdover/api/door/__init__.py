"""Talks between `holdover host` and `holdover join`, in which each party keeps its own files. See docs/hosting.md.

The "door" is the host's small web server, whose routes are under `/v1/door`.
"""
