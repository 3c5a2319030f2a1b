"""The app of `holdover view`, which plays a day step by step in the browser."""
