"""From plans to results: one evaluation of costs, passengers and deals, and the files."""
