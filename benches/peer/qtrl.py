"""qutip-qtrl, the GRAPE of QuTiP. It has no ensembles."""

import numpy as np
import qutip
from qutip_qtrl.pulseoptim import optimize_pulse_unitary

from .common import Array
from .race import restart_until_solved
from .shaped import FIDELITY, ShapeProblem

#: The bound on a random start, as a share of the RF limit. Starts of 0.35 and 0.5 were no quicker.
START_STRENGTH = 1.0
#: The corrections that L-BFGS-B keeps. Its default of 10 is much slower.
MEMORY = 50
#: A good start needs about half as many, so one that needs more is dropped.
ITERATIONS_PER_START = 300


def seconds_to_goal(problem: ShapeProblem, seed: int, patience_s: float) -> float:
    molecule = problem.molecule
    # Amplitudes as shares of the limit, and time in slices, keep L-BFGS-B well scaled.
    turn = 2 * np.pi * molecule.slice_s
    # Its random starts come from NumPy's global state.
    np.random.seed(seed)

    def attempt(left_s: float) -> Array:
        result = optimize_pulse_unitary(
            qutip.Qobj(turn * molecule.drift()),
            [qutip.Qobj(turn * control) for control in molecule.controls()],
            qutip.qeye(len(problem.gate)),
            qutip.Qobj(problem.gate_between_waits()),
            num_tslots=problem.slices,
            evo_time=problem.slices,
            amp_lbound=-1,
            amp_ubound=1,
            fid_err_targ=1 - FIDELITY,
            max_iter=ITERATIONS_PER_START,
            max_wall_time=left_s,
            phase_option="PSU",
            init_pulse_type="RND",
            pulse_scaling=START_STRENGTH,
            method_params={"max_metric_corr": MEMORY},
        )
        return np.array(result.final_amps)

    return restart_until_solved(attempt, problem.is_solved_by, patience_s)
