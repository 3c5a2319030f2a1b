"""The charts. Each is a function that takes a `Snapshot` of the day and returns HTML with inline SVG."""
