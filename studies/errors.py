"""Errors that a user can act on. The command line prints their message, and no traceback."""

import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """A study, a layout or an option is wrong. The message names the place and the cause."""


class RunError(RuntimeError):
    """A run cannot go on, for a reason outside its input. What it had stored is intact."""


def closest(word: str, choices: Iterable[str]) -> str | None:
    """That of which `word` may be a slip."""
    return next(iter(get_close_matches(word, list(choices), 1)), None)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown `word`."""
    known = list(choices)
    close = closest(word, known)
    return f"did you mean {close}?" if close else f"choose from {', '.join(known[:25])}"


@contextmanager
def blaming(place: str, faults: type[Exception] | tuple[type[Exception], ...] = ValueError) -> Iterator[None]:
    """Put `place` before the message of one of the `faults`, and make it an InputError."""
    try:
        yield
    except faults as error:
        raise InputError(f"{place}: {error}") from None


@contextmanager
def computing(*understood: type[Exception]) -> Iterator[None]:
    """Around work on input that has been checked: an error that nobody expected is not the study's fault.

    Errors of the `understood` types pass, as does one that is marked as coming `from_caller`.
    """
    try:
        yield
    except Exception as error:
        if isinstance(error, (InputError, RunError, OSError, MemoryError, *understood)) or hasattr(
            error, "from_caller"
        ):
            raise
        frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
        package = str(frames[-1].f_globals.get("__name__")).partition(".")[0]
        version = getattr(sys.modules.get(package), "__version__", "")
        raise RunError(
            f"{type(error).__name__} in {f'{package} {version}'.strip()}: {error}. This is a fault of Slotwright or "
            "of a library, not of the study; constraints.txt lists versions that are known to work"
        ) from error
