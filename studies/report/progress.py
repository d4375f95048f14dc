"""A command's progress, on standard error: one live line on a terminal, and plain lines anywhere else."""

import math
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

from slotwright.studies.report.plan import Countdown, Plan, duration
from slotwright.studies.report.words import amount, listed, words_for

BEAT = 20.0
"""Seconds between plain lines, at most."""
_SOONEST = 5.0  # seconds after the last line, at which a new stage gets one
_TICK = 0.5
_STAGES = {
    "cell": "matching pairs of slots",
    "search": "searching",
    "race": "comparing first layouts",
    "start": "solving the first design",
    "starts": "solving the first layouts",
    "refine": "refining the slots",
    "robust": "refining the slots for the tolerances",
    "size": "choosing the next size",
    "construction": "designing constructions",
    "front": "tracing the front",
    "points": "running the sweep",
    "sensitivity": "solving each error",
    "corners": "solving the corners",
    "scatter": "finding the yield",
    "stand-in": "finding the yield",
    "monte carlo": "finding the yield",
    "frequency sweep": "sweeping the frequency",
}


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{rest:02d}" if minutes >= 60 else f"{minutes}:{rest:02d}"


class Display:
    """A run's listener, which is also told what to `expect`. Any thread may call it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._begun = time.monotonic()
        self._countdown: Countdown | None = None
        self.stage = "starting"
        self._detail = ""

    def expect(self, name: str, plan: Plan, most: float = math.inf, is_resumed: bool = False) -> None:
        """Say what a run will do. It may take `most` seconds."""
        length = f"That should take about {duration(plan.seconds)}"
        if is_resumed:
            length = f"It goes on from the work in its folder; afresh it would take about {duration(plan.seconds)}"
        if most < plan.seconds:
            length += f", but the time limit ends it after {duration(most)}"
        print(f"{name}: the run will {listed(plan.tasks)}. {length}.", file=sys.stderr, flush=True)
        with self._lock:
            self._begun = time.monotonic()
            self._countdown = Countdown(plan, most)
            self.stage, self._detail = "starting", ""

    def __call__(self, stage: str, done: int, total: int, figures: Mapping[str, float]) -> None:
        leading = [f"{words_for(key)} {amount(key, value)}" for key, value in list(figures.items())[:2]]
        with self._lock:
            if self._countdown:
                self._countdown.hear(stage, done, total, time.monotonic() - self._begun)
            self.stage = _STAGES.get(stage, stage)
            self._detail = f", {done} of {total}" if total else ""
            self._detail += f" (best checked so far: {', '.join(leading)})" if leading else ""

    def line(self) -> str:
        with self._lock:
            elapsed = time.monotonic() - self._begun
            left = ""
            if self._countdown:
                seconds = self._countdown.left(elapsed)
                left = f", about {duration(seconds)} left" if seconds else ", longer than foreseen"
            return f"[{_clock(elapsed)}{left}] {self.stage}{self._detail}".replace("\xa0", " ").replace("−", "-")


def _print_lines(display: Display, ended: threading.Event) -> None:
    printed_at, stage = time.monotonic(), display.stage
    with suppress(OSError, ValueError):  # the reader has gone, which is no reason to end the run
        while not ended.wait(_TICK):
            if time.monotonic() - printed_at >= (BEAT if display.stage == stage else _SOONEST):
                printed_at, stage = time.monotonic(), display.stage
                print(display.line(), file=sys.stderr, flush=True)


@contextmanager
def _on_terminal(display: Display) -> Iterator[None]:
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    def line() -> Text:
        return Text(display.line())

    with Live(console=Console(stderr=True), get_renderable=line, refresh_per_second=1 / _TICK, transient=True):
        yield


@contextmanager
def shown_progress(is_quiet: bool = False) -> Iterator[Display | None]:
    display = Display()
    if is_quiet:
        yield None
    elif sys.stderr.isatty():
        with _on_terminal(display):
            yield display
    else:
        ended = threading.Event()
        printer = threading.Thread(target=_print_lines, args=(display, ended), daemon=True)
        printer.start()
        try:
            yield display
        finally:
            ended.set()
            printer.join()
