"""An extension of mkdocstrings, which reads the source without running it and would miss the listed keywords."""

from importlib import import_module

import griffe


class ListedKeywords(griffe.Extension):
    """Gives each function that `with_keywords` decorates the docstring that it has at run time."""

    def on_function_instance(self, *, func: griffe.Function, **_: object) -> None:
        if func.docstring and any(each.callable_path.endswith(".with_keywords") for each in func.decorators):
            func.docstring.value = getattr(import_module(func.module.path), func.name).__doc__
