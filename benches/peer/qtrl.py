"""A published peer: the time that qutip-qtrl's GRAPE takes to reach a fidelity, beside that of `shape`.

The problem is a Toffoli of 12 ms on the Triangulum, in slices of 25 µs, with no ensemble, which qutip-qtrl does not
have. It bounds each quadrature by the RF limit, where `shape` must bound the amplitude, and end at zero.
"""

import json
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import qutip
from qutip_qtrl.pulseoptim import optimize_pulse_unitary

import spinsmith

from .common import EXAMPLES, Molecule

FIDELITY, DURATION_S, PATIENCE_S = 0.999, 12e-3, 120
TOFFOLI = np.eye(8)[[0, 1, 2, 3, 4, 5, 7, 6]]


def by_qtrl(seed: int) -> float:
    molecule = Molecule.load("triangulum")
    # Amplitudes as shares of the limit, and time in slices, keep L-BFGS-B well scaled.
    turn, slices = 2 * np.pi * molecule.slice_s, round(DURATION_S / molecule.slice_s)
    drift = qutip.Qobj(turn * (molecule.coupling() + molecule.total("z", molecule.shifts)))
    controls = [qutip.Qobj(turn * molecule.total(axis, molecule.max_rf)) for axis in "xy"]
    np.random.seed(seed)
    started = time.perf_counter()
    result = optimize_pulse_unitary(
        drift,
        controls,
        qutip.qeye(8),
        qutip.Qobj(TOFFOLI),
        num_tslots=slices,
        evo_time=slices,
        amp_lbound=-1,
        amp_ubound=1,
        fid_err_targ=1 - FIDELITY,
        max_iter=10_000,
        max_wall_time=PATIENCE_S,
        phase_option="PSU",
        init_pulse_type="RND",
        # Of the settings tried, a strong start and a long memory for L-BFGS-B were much the quickest.
        pulse_scaling=1.0,
        method_params={"max_metric_corr": 50},
    )
    return time.perf_counter() - started if result.fid_err <= 1 - FIDELITY else np.inf


def by_spinsmith(seed: int) -> float:
    """On one thread, as qutip-qtrl is. The time is that of the first pulse to be simulated in f64 and pass."""
    system = spinsmith.System.load(EXAMPLES / "triangulum.toml").replace(
        ensemble={"rf_scales": [1], "offsets_hz": [0]}
    )
    result = spinsmith.shape(
        TOFFOLI,
        system=system,
        duration=DURATION_S,
        fidelity=FIDELITY,
        population=1,
        effort=0.1,
        seed=seed,
        threads=1,
        backend="cpu",
        progress=False,
    )
    with TemporaryDirectory() as folder:
        result.save(path := Path(folder, "result.json"))
        history = json.loads(path.read_text())["history"]
    reached = (own["elapsed_s"] for own in history if own["infidelity"] <= 1 - FIDELITY)
    return float(next(reached, np.inf))
