"""The papers' experiments on generated days, each a module that `holdover study NAME` finds here.

A study module has two functions:

    def jobs(seeds: int = 5) -> list[Job]     # its runs: see holdover/experiments/sweeps/jobs.py
    def report(runs: pd.DataFrame) -> str     # Markdown: our results beside the published ones

Where the paper's day is large, `jobs` also takes `scale`, the share of it to run.
`runs` has a row for each job: its labels, then its figures. A module whose name starts with an
underscore is no study.
"""

import pkgutil


def study_names() -> list[str]:
    return [module.name for module in pkgutil.iter_modules(__path__) if not module.name.startswith("_")]
