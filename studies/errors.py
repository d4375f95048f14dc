"""Errors that a user can act on. The command line prints their message, and no traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A study, a layout or an option is wrong. The message names the place and the cause."""


class RunError(RuntimeError):
    """A run cannot go on, for a reason outside its input. What it had stored is intact."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown `word`."""
    known = list(choices)
    close = get_close_matches(word, known, 1)
    return f"did you mean {close[0]}?" if close else f"choose from {', '.join(known[:25])}"
