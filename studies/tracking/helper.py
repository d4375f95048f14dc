"""A process that does a command's work with MLflow, so that the seconds of its import pass beside the study's."""

import gc
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

Outcome = TypeVar("Outcome")
_START = f"""
import pickle, signal, sys
for number in signal.SIGINT, signal.SIGTERM:  # the command stops cleanly on these, and then has more to send
    signal.signal(number, signal.SIG_IGN)
sys.path[:] = pickle.load(sys.stdin.buffer)
from {__name__} import serve
serve()
"""


def serve() -> None:
    """Answer each call in turn. The process ends when its input does, even within a call, and so with its parent."""
    calls, answers = queue.SimpleQueue[Callable[[], object]](), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    gc.set_threshold(100_000)

    def listen() -> None:
        try:
            while True:
                calls.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    with suppress(BrokenPipeError):
        while True:
            call = calls.get()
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
        """`work` must pickle. Whatever goes wrong is an OSError with the same message."""
        message = pickle.dumps(work)
        if self._process is None:
            pipe = subprocess.PIPE
            self._process = subprocess.Popen([sys.executable, "-P", "-c", _START], stdin=pipe, stdout=pipe)
            message = pickle.dumps(sys.path) + message
        process = self._process
        try:
            process.stdin.write(message)
            process.stdin.flush()
            outcome, error = pickle.load(process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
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
