"""optimalcontrol-nmr, whose GRAPE gradient is in Rust, under SciPy's L-BFGS-B, since its own L-BFGS has no bounds.

It scores a gate as the mean real overlap of the basis states, so it must aim at one global phase.
"""

import warnings
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np
from optimalcontrol._accelerator import RUST_ACCELERATOR_AVAILABLE
from optimalcontrol.grape import ControlProblem, grape_xy_and_gradient
from scipy.optimize import OptimizeResult, minimize

from .common import Array
from .race import restart_until_solved
from .shaped import FIDELITY, ShapeProblem

if not RUST_ACCELERATOR_AVAILABLE:
    warnings.warn("optimalcontrol-nmr lacks its Rust extension, so its times are not fair to it")


@dataclass
class Tuning:
    #: The global phase to aim at. It must make the determinant 1, and some such phases are much nearer than others.
    phase_deg: float
    #: The bound on a random start, as a share of the RF limit.
    start_strength: float
    #: The slices for which a start holds each value. A stronger turn suits spins that are on resonance.
    start_hold: int
    #: The corrections that L-BFGS-B keeps. A longer memory pays where a gradient is dear.
    memory: int


#: Of the settings tried for each example, these took the fewest gradients.
TUNINGS = {
    "gemini": Tuning(phase_deg=225, start_strength=1.0, start_hold=4, memory=20),
    "triangulum": Tuning(phase_deg=337.5, start_strength=0.5, start_hold=1, memory=50),
    "crotonic": Tuning(phase_deg=315, start_strength=0.4, start_hold=1, memory=100),
}
#: A good start needs 100 to 250, so one that needs more than this is dropped.
GRADIENTS_PER_START = 300


def weighted_parts(problem: ShapeProblem, phase_deg: float) -> list[tuple[float, ControlProblem]]:
    """The peer's ensembles have no weights, so RF scales that count unequally are each a problem of their own."""
    molecule = problem.molecule
    gate = np.exp(1j * np.radians(phase_deg)) * problem.gate_between_waits()
    controls = molecule.controls()
    # Its Rust kernel takes only kets, and generators that already hold the factor of -i.
    nominal = ControlProblem(
        drifts=[-2j * np.pi * molecule.drift(offset) for offset in molecule.offsets],
        operators=list(-2j * np.pi * controls),
        rho_init=list(np.eye(len(gate), dtype=complex)),
        rho_targ=list(gate.T),
        pulse_dt=molecule.slice_s,
        pwr_levels=[1.0] * len(controls),
        freeze=None,
        fidelity_mode="real",
    )
    # It reads the levels as an ensemble unless there is one for each control.
    if len(molecule.rf_scales) not in (1, len(controls)) and np.ptp(molecule.rf_weights) == 0:
        return [(1.0, replace(nominal, pwr_levels=list(molecule.rf_scales)))]
    return [
        (weight, replace(nominal, pwr_levels=[scale] * len(controls)))
        for scale, weight in zip(molecule.rf_scales, molecule.rf_weights)
    ]


def seconds_to_goal(problem: ShapeProblem, seed: int, patience_s: float) -> float:
    tuning, rng = TUNINGS[problem.example], np.random.default_rng(seed)
    parts, controls = weighted_parts(problem, tuning.phase_deg), len(problem.molecule.controls())

    def infidelity_and_slopes(flat: Array) -> tuple[float, Array]:
        infidelity, slopes = 1.0, np.zeros_like(flat)
        for weight, part in parts:
            fidelity, gradient = grape_xy_and_gradient(part, flat.reshape(-1, controls))
            infidelity -= weight * fidelity
            slopes -= weight * gradient.ravel()
        return infidelity, slopes

    def attempt(left_s: float) -> Array:
        deadline = perf_counter() + left_s

        # SciPy passes the whole result only to a parameter of this name.
        def stop_when_done(intermediate_result: OptimizeResult) -> None:
            if intermediate_result.fun <= 1 - FIDELITY or perf_counter() > deadline:
                raise StopIteration

        values = rng.uniform(-1, 1, (problem.slices // tuning.start_hold, controls))
        start = tuning.start_strength * np.repeat(values, tuning.start_hold, axis=0).ravel()
        result = minimize(
            infidelity_and_slopes,
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=[(-1, 1)] * start.size,
            callback=stop_when_done,
            options={"maxcor": tuning.memory, "maxfun": GRADIENTS_PER_START, "ftol": 0, "gtol": 0},
        )
        return np.array(result.x).reshape(-1, controls)

    return restart_until_solved(attempt, problem.is_solved_by, patience_s)
