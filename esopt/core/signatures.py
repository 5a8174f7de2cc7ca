"""The check that a user's function takes the arguments that it will be called with."""

import inspect
from collections.abc import Callable
from typing import Any


def signature_faults(what: str, function: Callable[..., Any], *arguments: str) -> list[str]:
    """A fault if `function` cannot be called with these, by position."""
    try:
        # A decorator may supply arguments of its own, so judge the wrapper.
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):  # some compiled functions do not tell
        return []
    try:
        signature.bind(*arguments)
    except TypeError:
        name, wanted = getattr(function, "__name__", type(function).__name__), ", ".join(arguments)
        return [
            f"the {what} {name} takes ({', '.join(signature.parameters)}), but is called with "
            f"({wanted}). Take those, in that order, and give any other argument a default."
        ]
    return []
