"""The one error for bad input, and the words it uses."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A case, table, schedule or setting that cannot be used. The message names the cause and the remedy."""


class InputWarning(UserWarning):
    """Input that was used, but was adjusted or is likely a mistake."""


def listed(names: Iterable[str]) -> str:
    """Return "a, b and c"."""
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a remedy for a ``word`` that is none of ``choices``: the nearest one, or else all of them."""
    known = [str(choice) for choice in choices]
    by_folded = {choice.casefold(): choice for choice in known}
    nearest = difflib.get_close_matches(str(word).casefold(), by_folded, n=1)
    if nearest:
        return f"did you mean {by_folded[nearest[0]]!r}?"
    return f"use one of {', '.join(known[:30])}{', ...' if len(known) > 30 else ''}."
