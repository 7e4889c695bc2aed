"""Experiments and relaxation against QuTiP's master equation."""

import json
from pathlib import Path

import numpy as np
import pytest
import qutip

GAMMA = {"1H": 1, "13C": 0.2514502}
NUCLEI, SHIFTS, COUPLINGS = ["1H", "13C", "13C"], [20, -600, 450], {(0, 1): 160, (1, 2): 70, (0, 2): -40}
T1, T2, SCALES, DEAD_S = [0.08, 0.15, 0.3], [0.05, 0.03, 0.1], [0.97, 1.02], 8e-6
SYSTEM = f"""
nuclei = {NUCLEI}
shifts_hz = {SHIFTS}
couplings_hz = [160, 70, -40]
t1_s = {T1}
t2_s = {T2}
max_rf_hz = {{ 1H = 3000, 13C = 2500 }}
slice_us = 50
dead_time_us = 8
ensemble = {{ rf_scales = {SCALES}, rf_together = true, offsets_hz = [5] }}
"""


def spin(k, axis):
    factors = [qutip.jmat(0.5, axis) if k == own else qutip.qeye(2) for own in range(3)]
    return qutip.tensor(factors).to("dense")


def total(nucleus, axis):
    return sum(spin(k, axis) for k in range(3) if NUCLEI[k] == nucleus)


DRIFT = sum(hz * spin(k, "z") for k, hz in enumerate(SHIFTS)) + sum(
    hz * spin(a, axis) * spin(b, axis)
    for (a, b), hz in COUPLINGS.items()
    for axis in ("xyz" if NUCLEI[a] == NUCLEI[b] else "z")
)
THERMAL = sum(gamma * total(nucleus, "z") for nucleus, gamma in GAMMA.items())
#: Flips up and down give T1 and half of its rate to T2. Dephasing gives the rest.
JUMPS = [np.sqrt(0.5 / T1[k]) * spin(k, axis) for k in range(3) for axis in "+-"] + [
    np.sqrt(2 / T2[k] - 1 / T1[k]) * spin(k, "z") for k in range(3)
]
DECAY = qutip.liouvillian(None, JUMPS).to("dense")


def generators(step, scale):
    """The Liouvillian of the Hamiltonian, and the length, of each part of a step."""
    free = DRIFT + 5 * sum(spin(k, "z") for k in range(3))
    parts = [(free, step.get("seconds", DEAD_S))]
    if step["type"] == "shape":
        waves = step["channels"]
        fields = [
            np.array(w["amplitude_hz"]) * np.exp(1j * np.radians(w["phase_deg"])) for w in waves.values()
        ]
        for values in zip(*fields):
            half = sum(scale * value / 2 * total(nucleus, "-") for nucleus, value in zip(waves, values))
            parts.append((free + half + half.dag(), step["slice_s"]))
        parts.append(parts[0])
    return [
        (qutip.liouvillian(2 * np.pi * hamiltonian).to("dense"), seconds) for hamiltonian, seconds in parts
    ]


def played(state, steps, scale):
    """What decays is the state's difference from equilibrium, so the equation has a constant term."""
    zs = [total(nucleus, "z").diag() for nucleus in GAMMA]
    survives = np.all([z[:, None] == z for z in zs], axis=0)
    source = (
        -(DECAY * qutip.operator_to_vector(THERMAL))
        * qutip.operator_to_vector(qutip.qeye_like(THERMAL)).dag()
    )
    for step in steps:
        # With an identity of trace 1 added, the constant term is a multiple of the trace, and the equation is linear.
        whole = state + qutip.qeye_like(state) / 8
        for coherent, seconds in generators(step, scale):
            options = {"atol": 1e-10, "rtol": 1e-9, "normalize_output": False, "nsteps": 100_000}
            whole = qutip.mesolve(coherent + DECAY + source, whole, [0, seconds], options=options).final_state
        state = whole - qutip.qeye_like(state) / 8
        if step["type"] == "gradient":
            state = qutip.Qobj(state.full() * survives, dims=state.dims)
    return state


def test_an_experiment_with_relaxation_is_that_of_the_master_equation(spinsmith):
    Path("system.toml").write_text(SYSTEM)
    Path("steps").write_text("pps\nh 2\ndelay 7ms\nx90 1\ngradient 2ms\nx90 3\nread 2")
    spinsmith.run(
        "experiment", "steps", "--system", "system.toml", "--fidelity", 0.9, "--effort", 0.02, "-o", "e.json"
    )
    solution = json.loads(Path("e.json").read_text())["solutions"][0]
    found = spinsmith.json("spectrum", "e.json")

    ends = [played(THERMAL, solution["sequence"], scale) for scale in SCALES]
    assert list(found["populations"].values()) == pytest.approx((sum(ends) / 2).diag().real, abs=1e-4)
    read = sum(played(end, solution["readout_shapes"], scale) for end, scale in zip(ends, SCALES)) / 2
    energies, levels = DRIFT.eigenstates()
    for line in found["lines"]["13C"]:
        upper, lower = (
            np.argmax([abs(level[int(bits, 2), 0]) for level in levels]) for bits in line["states"]
        )
        assert line["hz"] == pytest.approx(energies[upper] - energies[lower], abs=1e-6)
        signal = read.matrix_element(levels[lower], levels[upper])
        signal *= total("13C", "+").matrix_element(levels[upper], levels[lower]) / (2 * GAMMA["13C"])
        assert line["intensity"] + 1j * line["dispersion"] == pytest.approx(signal, abs=1e-4)
    assert max(abs(line["intensity"]) for line in found["lines"]["13C"]) > 0.02


def test_a_gates_fidelity_with_relaxation_is_the_root_of_its_process_fidelity(spinsmith):
    Path("system.toml").write_text(SYSTEM)
    options = ["--spins", "2,3", "--system", "system.toml", "--fidelity", 0.99, "--effort", 0.02]
    solution = spinsmith.json("shape", "cnot", *options)["solutions"][0]
    wanted = qutip.to_super(qutip.tensor(qutip.qeye(2), qutip.gates.cnot()))
    roots = []
    for scale in SCALES:
        process = qutip.to_super(qutip.qeye_like(THERMAL))
        for coherent, seconds in generators(solution["sequence"][0], scale):
            process = ((coherent + DECAY) * seconds).expm() * process
        roots.append(np.sqrt((wanted.dag() * process).tr().real / 64))
    assert 1 - solution["relaxed_infidelity"] == pytest.approx(np.mean(roots), abs=1e-4)
    assert solution["relaxed_infidelity"] > 5 * solution["mean_infidelity"]
