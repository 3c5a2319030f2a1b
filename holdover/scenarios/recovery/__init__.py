"""The optional tables for airline recovery, such as fleets, crews and stands, and the constraints that they add. See
docs/recovery.md.
"""
