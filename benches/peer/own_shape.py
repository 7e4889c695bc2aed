"""spinsmith's entry in the `shape` part, with its default population."""

import math

import spinsmith

from .common import EXAMPLES
from .shaped import FIDELITY, ShapeProblem


def seconds_to_goal(problem: ShapeProblem, seed: int, patience_s: float) -> float:
    """The run has a fixed amount of work at most, so it needs no time limit."""
    system = spinsmith.System.load(EXAMPLES / f"{problem.example}.toml")
    if not problem.robust:
        system = system.replace(ensemble={"rf_scales": [1], "offsets_hz": [0]})
    result = spinsmith.shape(
        problem.gate,
        system=system,
        duration=problem.duration_s,
        fidelity=FIDELITY,
        stop_at_goal=True,
        seed=seed,
        threads=1,
        backend="cpu",
        progress=False,
    )
    elapsed_s = float(result.run["elapsed_s"])
    return elapsed_s if result.best.meets_goal and elapsed_s <= patience_s else math.inf
