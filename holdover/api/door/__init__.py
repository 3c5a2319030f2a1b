"""Talks from each party's own files, between `holdover host` and `holdover join`: see docs/hosting.md."""
