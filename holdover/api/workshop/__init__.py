"""Workshops, in which people take the parties' roles on web pages. See docs/workshop.md."""
