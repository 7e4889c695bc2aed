"""Races to a goal: who takes part, how they are timed, and the table of their seconds."""

import math
import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from importlib import import_module, metadata
from multiprocessing import get_context
from statistics import median
from time import perf_counter
from unittest.mock import patch

from .common import Array

ONE_THREAD = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "RAYON_NUM_THREADS": "1",
    "JAX_PLATFORMS": "cpu",
    "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false",
}


@dataclass
class Entrant:
    """A package, and the module here that drives it.

    The module has `seconds_to_goal(problem, seed, patience_s)`, which is infinite if the goal is not reached.
    It may also have `compile_for(problem)`, which is timed apart.
    """

    package: str
    module: str
    #: What to give `pip install`. A peer was tuned at this version.
    requirement: str
    #: The one problem that it can take, if it cannot take all.
    only: object = None

    def label(self) -> str:
        return f"{self.package} {metadata.version(self.package)}"


@dataclass
class Race:
    goal: str
    patience_s: float
    problems: Sequence[object]
    entrants: Sequence[Entrant]


def restart_until_solved(
    attempt: Callable[[float], Array | None], is_solved_by: Callable[[Array], bool], patience_s: float
) -> float:
    """The seconds of all attempts up to the first whose answer passes. Our check is not on the peer's clock.

    An attempt is told the seconds that are left.
    """
    spent_s = 0.0
    while spent_s < patience_s:
        started = perf_counter()
        answer = attempt(patience_s - spent_s)
        spent_s += perf_counter() - started
        if answer is not None and is_solved_by(answer):
            return spent_s
    return math.inf


def run_on_one_thread(race: Race, seeds: int) -> None:
    """It takes a new process, since libraries size their pools on import, and GEOPE turns all of JAX to f64."""
    sys.stdout.flush()
    with patch.dict(os.environ, ONE_THREAD), ProcessPoolExecutor(1, get_context("spawn")) as process:
        process.submit(run, race, seeds).result()


def run(race: Race, seeds: int) -> None:
    # No setting holds all of JAX to one thread, but one core does.
    if sys.platform == "linux":
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print(f"\nSeconds to {race.goal}, on one thread. Each run may take {race.patience_s:g} s.")
    entrants = installed(race.entrants)
    for problem in race.problems:
        able = [entrant for entrant in entrants if entrant.only is None or entrant.only is problem]
        compare(problem, able, seeds, race.patience_s)


def installed(entrants: Sequence[Entrant]) -> list[Entrant]:
    found = []
    for entrant in entrants:
        try:
            metadata.version(entrant.package)
        except metadata.PackageNotFoundError:
            print(f"{entrant.package} is skipped. To add it: pip install {entrant.requirement}")
        else:
            found.append(entrant)
    return found


def compare(problem: object, entrants: Sequence[Entrant], seeds: int, patience_s: float) -> None:
    print(f"\n{problem}")
    modules = {entrant.label(): import_module(f".{entrant.module}", __package__) for entrant in entrants}
    for label, module in modules.items():
        if hasattr(module, "compile_for"):
            started = perf_counter()
            module.compile_for(problem)
            print(f"{label} first compiles for {perf_counter() - started:.2f} s, which is not counted.")

    print_row("seed", list(modules))
    rows = []
    # The entrants take turns, so that all meet the same noise.
    for seed in range(seeds):
        rows.append([module.seconds_to_goal(problem, seed, patience_s) for module in modules.values()])
        print_row(str(seed), [spelt(seconds) for seconds in rows[-1]])
    print_row("median", [spelt(median(column)) for column in zip(*rows)])


def spelt(seconds: float) -> str:
    return f"{seconds:.3f}" if math.isfinite(seconds) else "not reached"


def print_row(title: str, cells: list[str]) -> None:
    print(f"{title:6}" + "".join(f"{cell:>26}" for cell in cells), flush=True)
