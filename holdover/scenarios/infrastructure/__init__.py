"""The tables that describe a railway's track and an airport's terminal area. See docs/sequencing.md."""
