"""Itineraries predicted from a timetable alone, after Jacquillat (2022): see docs/prediction.md."""
