"""The experiments of published papers, repeated on generated days. `holdover study NAME` runs the module NAME.

A study module has two functions. `jobs(seeds)` returns its runs, as a list of `SweepJob`. Where the paper's day is
large, it also takes `scale`, the share of the paper's traffic to generate. `report(runs)` returns Markdown that sets
our results beside the published ones, from a DataFrame that has each job's labels and figures in a row.

A stored run is recognised by its function's name and its arguments, so rename the function when what it computes
changes. A module whose name starts with an underscore holds shared code and is not a study.
"""

import pkgutil


def study_names() -> list[str]:
    """Returns the names that `holdover study` accepts."""
    return [module.name for module in pkgutil.iter_modules(__path__) if not module.name.startswith("_")]
