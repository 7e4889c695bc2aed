"""A result of each task, on molecules of other than three spins, simulated again in QuTiP."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import qutip

GAMMA = {"1H": 1, "13C": 0.2514502, "31P": 0.40480742}
PAIR = {"nuclei": ["31P", "1H"], "shifts": [300, -200], "couplings": {(0, 1): 696}}
FOUR = {
    "nuclei": ["13C", "1H", "13C", "1H"],
    "shifts": [4000, 900, -3000, -700],
    "couplings": {(0, 1): 400, (0, 2): 60, (1, 3): 12, (2, 3): 150},
}
SCALES, WEIGHTS, DEAD_S, HARD_HZ = [0.98, 1.03], [2, 1], 4e-6, 12_500


def spin(molecule, index, axis):
    count = len(molecule["nuclei"])
    return qutip.tensor([qutip.jmat(0.5, axis) if k == index else qutip.qeye(2) for k in range(count)])


def write(molecule):
    couplings = ", ".join(f"'{a + 1}-{b + 1}' = {hz}" for (a, b), hz in molecule["couplings"].items())
    Path("system.toml").write_text(
        f"nuclei = {molecule['nuclei']}\nshifts_hz = {molecule['shifts']}\ncouplings_hz = {{ {couplings} }}\n"
        f"pulse_90_us = {[20] * len(molecule['nuclei'])}\nslice_us = 10\ndead_time_us = 4\n"
        f"ensemble = {{ rf_scales = {SCALES}, rf_weights = {WEIGHTS}, rf_together = true, offsets_hz = [0] }}"
    )


def mean_fidelity(molecule, fields, fidelity):
    nuclei = molecule["nuclei"]
    drift = sum(hz * spin(molecule, k, "z") for k, hz in enumerate(molecule["shifts"]))
    for (a, b), hz in molecule["couplings"].items():
        axes = "xyz" if nuclei[a] == nuclei[b] else "z"
        drift += hz * sum(spin(molecule, a, axis) * spin(molecule, b, axis) for axis in axes)
    lowering = {n: sum(spin(molecule, k, "-") for k, own in enumerate(nuclei) if own == n) for n in fields}
    dead, fidelities = (-2j * np.pi * DEAD_S * drift).to("dense").expm(), []
    for scale in SCALES:
        product = dead
        for values in zip(*fields.values()):
            half = sum(scale * value / 2 * lowering[name] for name, value in zip(fields, values))
            product = (-2j * np.pi * 1e-5 * (drift + half + half.dag())).to("dense").expm() * product
        fidelities.append(fidelity(dead * product))
    return np.average(fidelities, weights=WEIGHTS)


def polar(amplitudes, degrees):
    return np.array(amplitudes, float) * np.exp(1j * np.radians(np.array(degrees, float)))


def gate(molecule):
    wanted = (-1j * np.pi * spin(molecule, 0, "z") * spin(molecule, 1, "x")).expm()
    return ["exp(-i pi I1z I2x)"], lambda made: abs((wanted.dag() * made).tr()) / wanted.shape[0]


def state(molecule):
    rest = [0] * (len(molecule["nuclei"]) - 2)
    start, other = (qutip.basis([2] * (2 + len(rest)), bits + rest) for bits in ([0, 1], [1, 0]))
    wanted = (start - 1j * other).unit()
    np.save("ket.npy", wanted.full().ravel())
    return ["ket.npy", "--from", "01" + "0" * len(rest)], lambda made: abs(wanted.overlap(made * start)) ** 2


def transfer(molecule):
    start, end = spin(molecule, 1, "z"), 2 * spin(molecule, 0, "y") * spin(molecule, 1, "z")
    most = (start * start).tr().real
    return [
        "--from",
        "I2z",
        "--to",
        "2 I1y I2z",
    ], lambda made: (end * made * start * made.dag()).tr().real / most


def pseudo_pure(molecule):
    thermal = sum(GAMMA[name] * spin(molecule, k, "z") for k, name in enumerate(molecule["nuclei"]))
    first, size = thermal.diag()[0].real, thermal.shape[0]
    wanted = np.array([first] + [-first / (size - 1)] * (size - 1))

    def fidelity(made):
        return 1 - np.sum(((made * thermal * made.dag()).diag().real - wanted) ** 2) / (2 * wanted @ wanted)

    return ["pps"], fidelity


@pytest.mark.parametrize(
    ("molecule", "task"), [(FOUR, gate), (FOUR, state), (FOUR, transfer), (PAIR, pseudo_pure)]
)
def test_each_task_has_the_fidelity_that_it_claims(spinsmith, molecule, task):
    write(molecule)
    words, fidelity = task(molecule)
    options = ["--system", "system.toml", "--fidelity", 0.99, "--effort", 0.03]
    best = spinsmith.json("shape", *words, *options)["solutions"][0]
    waves = best["sequence"][0]["channels"]
    fields = {name: polar(wave["amplitude_hz"], wave["phase_deg"]) for name, wave in waves.items()}
    found = mean_fidelity(molecule, fields, fidelity)
    assert found >= 0.99 and abs(1 - found - best["mean_infidelity"]) < 1e-8


def test_a_gemini_gets_both_channels_with_the_proton_first(spinsmith):
    write(PAIR)
    words, fidelity = gate(PAIR)
    spinsmith.run("shape", *words, "--system", "system.toml", "--effort", 0.05, "-o", "result.json")
    lists = json.loads(spinsmith.run("export", "result.json", "--to", "spinq"))["pulse"]
    fields = {
        name: polar(
            [own["amplitude"] * HARD_HZ / 100 for own in lists[key]], [own["phase"] for own in lists[key]]
        )
        for name, key in [("1H", "channel1_pulse"), ("31P", "channel2_pulse")]
    }
    stated = float(re.search(r"its mean fidelity is ([\d.]+)", spinsmith.notes)[1])
    assert abs(mean_fidelity(PAIR, fields, fidelity) - stated) < 1e-8 and stated > 0.998
