"""`holdover view`: the app."""
