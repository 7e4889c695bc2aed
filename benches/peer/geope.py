"""GEOPE, which steps a pulse along the geodesic towards the gate, in JAX.

Its pulse is equal slices, with x and y fields of any strength on every spin. It has no hard pulses.
"""

from functools import cache

import numpy as np
from geope import ApproximateQuadraticArmijo, Geope, Parameters, construct_full_pauli_basis

from .chain import EXACT, LOOSE, STEP, TIGHT, ChainProblem
from .common import TOFFOLI, Array
from .race import restart_until_solved

#: From 16 to 48, more slices made a start likelier to succeed, and a step only a little dearer.
SLICES = 48
#: The line search was the quickest of the three tried. The default bound of 0.9 on a step makes it crawl.
LINE_SEARCH, MAX_STEP_SIZE = ApproximateQuadraticArmijo(), 80
#: The bound on a random start's coefficients. Starts of 0.3 or more seldom converge.
START_SPREAD = 0.07
#: The steps before a new start. In 2.0/J, most good starts need under 60. In 1.8/J, none has converged.
STEPS_PER_START = {LOOSE: 80, TIGHT: 500}
#: The fields, as GEOPE labels them, by spin and axis.
FIELDS = [["XII", "YII"], ["IXI", "IYI"], ["IIX", "IIY"]]


def descend(optimiser: Geope, steps: int) -> None:
    optimiser.optimize(steps, LINE_SEARCH, precision=1 - EXACT, max_step_size=MAX_STEP_SIZE)


@cache
def compile_for(problem: ChainProblem) -> Geope:
    """An optimiser keeps its compiled step, so all starts share one. Its slice is `exp(+i Σ coefficient Pauli)`."""
    parameters = Parameters(
        basis=construct_full_pauli_basis(3),
        control={spin: ["x", "y"] for spin in (1, 2, 3)},
        drift={(1, 2): ["zz"], (2, 3): ["zz"]},
        drift_values=np.full(2, -np.pi / 2 * problem.duration_s / SLICES),
        target=TOFFOLI,
        piecewise_steps=SLICES,
    )
    optimiser = Geope(parameters)
    descend(optimiser, 2)
    # The step that follows a stall compiles on its first use too.
    optimiser.gram_schmidt(np.ones_like(parameters.free()))
    return optimiser


def as_steps(parameters: Parameters, duration_s: float) -> Array:
    steps, labels = np.zeros(SLICES, STEP), list(parameters.basis.labels)
    steps["seconds"] = duration_s / SLICES
    for spin, fields in enumerate(FIELDS):
        for axis, label in enumerate(fields):
            steps["radians"][:, spin, axis] = -2 * parameters.parameters[:, labels.index(label)]
    return steps


def seconds_to_goal(problem: ChainProblem, seed: int, patience_s: float) -> float:
    optimiser, rng = compile_for(problem), np.random.default_rng(seed)

    def attempt(_left_s: float) -> Array:
        start = rng.uniform(-START_SPREAD, START_SPREAD, (SLICES, np.size(FIELDS)))
        optimiser.init(start, optimiser.params.drift_parameters, seed=seed)
        descend(optimiser, STEPS_PER_START[problem])
        return as_steps(optimiser.params, problem.duration_s)

    return restart_until_solved(attempt, problem.is_solved_by, patience_s)
