"""From a day to plans: the options of a run, the methods, and rolling."""
