"""Waiting for a run: its progress, its notes, and Ctrl-C."""

import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

from . import _native
from ._environment import is_interactive, note, quieten_mesa
from ._result import Result

#: Often enough to look live, and seldom enough for a notebook's server.
POLL_S = 0.1

T = TypeVar("T")


@dataclass(frozen=True)
class Progress:
    """How far a run is, and its best solution so far."""

    stage: str
    #: Of the work, or of the time limit, from 0 to 1.
    fraction: float
    duration_s: float
    #: For a shaped pulse, the mean over the ensemble.
    infidelity: float
    meets_goal: bool

    def __str__(self) -> str:
        best = f"{self.duration_s:.5g} s" if self.meets_goal else f"infidelity {self.infidelity:.1e}"
        return f"{self.fraction:4.0%} {self.stage}; best {best}"


ProgressOption: TypeAlias = bool | Callable[[Progress], object] | None


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a run. `result` is the best so far; after an uncaught one, see `sys.last_value.result`."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return "the best so far is this exception's `result`; at a prompt, that is sys.last_value.result"


class _Line:
    """A line of stderr that is written over."""

    def __init__(self) -> None:
        self.width = 0

    def show(self, progress: Progress) -> None:
        text = str(progress).ljust(self.width)
        print("\r" + text, end="", file=sys.stderr, flush=True)
        self.width = len(text)

    def clear(self) -> None:
        if self.width:
            print("\r" + " " * self.width, end="\r", file=sys.stderr, flush=True)
        self.width = 0


def check_one_limit(effort: float | None, time_limit: float | None) -> None:
    """The pulses of a library or an experiment have either a fixed work each, or a time to share."""
    if effort is not None and time_limit is not None:
        raise ValueError("give effort or time_limit, not both")


def wait_for(job: Callable[[_native.Run], T], keywords: dict[str, Any]) -> tuple[T, bool]:
    """Does `job` on another thread, since only this one can hear Ctrl-C. Also returns whether that came."""
    quieten_mesa()
    run, line, progress = _native.Run(keywords), _Line(), keywords["progress"]
    wants_line = is_interactive() if progress is None else progress
    report = progress if callable(progress) else line.show if wants_line else None
    interrupted = False
    with ThreadPoolExecutor(1) as pool:
        future, done = pool.submit(job, run), False
        try:
            while not done:
                try:
                    done = bool(wait([future], POLL_S).done)
                    notices, latest = run.news()
                    if notices:
                        line.clear()
                        note(notices)
                    if latest and report:
                        report(Progress(*latest))
                except KeyboardInterrupt:
                    interrupted = True
                    run.interrupt()
        finally:
            # A callback may have raised, and the run must not outlive the call.
            run.interrupt()
            line.clear()
    return future.result(), interrupted


def watch(
    job: Callable[[_native.Run], tuple[_native.ResultFile, str | None]], keywords: dict[str, Any]
) -> Result:
    """The same for a search, which gives a result however it ends."""
    (found, shortfall), interrupted = wait_for(job, keywords)
    if interrupted:
        raise Interrupted(Result(found, found))
    if shortfall:
        warnings.warn(shortfall, RuntimeWarning, stacklevel=3)
    return Result(found, found)
