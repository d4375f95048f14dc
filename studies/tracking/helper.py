"""A process that does a command's work with MLflow, so that the seconds of its import pass beside the study's."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from slotwright.optimize.parallel.background import collect_seldom, follow_parent

Outcome = TypeVar("Outcome")
_START = f"""
import pickle, signal, sys
for number in signal.SIGINT, signal.SIGTERM:  # the command stops cleanly on these, and then has more to send
    signal.signal(number, signal.SIG_IGN)
sys.path[:] = pickle.load(sys.stdin.buffer)
from {__name__} import serve
serve(int(sys.argv[1]))
"""


def serve(parent: int) -> None:
    """Answer each call in turn, until the input ends or, even within a call, the process `parent` does.

    The input is read only between calls. On Windows, loading NumPy deadlocks while another thread waits on it.
    """
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    collect_seldom()
    follow_parent(parent)
    with suppress(BrokenPipeError, EOFError, pickle.UnpicklingError):
        while True:
            call = pickle.load(sys.stdin.buffer)
            try:
                answer = pickle.dumps((call(), None))
            except Exception as error:  # as text, since MLflow's own errors would import it in the parent
                answer = pickle.dumps((None, str(error)))
            answers.write(answer)
            answers.flush()
    os._exit(0)


class Helper:
    """It starts on the first call, and again after it has died. One thread at a time may call."""

    def __init__(self) -> None:
        self._process: Any = None

    def call(self, work: Callable[[], Outcome]) -> Outcome:
        """`work` must pickle. Whatever goes wrong is an OSError with the same message; `close` ends the wait."""
        message = pickle.dumps(work)
        if self._process is None:
            command = [sys.executable, "-P", "-c", _START, str(os.getpid())]
            self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            message = pickle.dumps(sys.path) + message
        process = self._process
        try:
            process.stdin.write(message)
            process.stdin.flush()
            outcome, error = pickle.load(process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            if process is self._process:
                self.close()
            raise OSError("the process that speaks to it has ended") from None
        if error is not None:
            raise OSError(error)
        return outcome

    def close(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with suppress(OSError), process:
                process.kill()
