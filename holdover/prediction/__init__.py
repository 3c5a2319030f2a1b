"""Predicting passengers' itineraries from a timetable alone, by the method of Jacquillat (2022). See
docs/prediction.md.
"""
