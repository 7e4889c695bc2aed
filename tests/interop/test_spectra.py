"""Lines against nmrsim, signals after a pulse against QuTiP, and the picture as a reader sees it."""

import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import qutip
from nmrsim.qm import secondorder_dense

GAMMA = {"1H": 1, "13C": 0.2514502, "15N": -0.10136767}
#: nmrsim drops the sign of a frequency, and knows one nucleus. So the carrier is put here, and others far away.
CARRIER_HZ, FAR_HZ = 1e4, 1e8


def write(nuclei, shifts, couplings, more=""):
    pairs = ", ".join(f"'{a + 1}-{b + 1}' = {hz}" for (a, b), hz in couplings.items())
    Path("system.toml").write_text(
        f"nuclei = {nuclei}\nshifts_hz = {shifts}\ncouplings_hz = {{ {pairs} }}\n{more}"
    )


def merged(peaks):
    lines = []
    for hz, intensity in sorted(map(tuple, peaks)):
        if lines and hz - lines[-1][0] < 1e-3:
            lines[-1][1] += intensity
        else:
            lines.append([hz, intensity])
    return np.array([line for line in lines if line[1] > 1e-3])


@pytest.mark.parametrize(
    "nuclei, shifts, couplings",
    [
        (["1H"] * 2, [-4, 6], {(0, 1): 12}),
        (["1H"] * 3, [0, 25, 25], {(0, 1): 8, (0, 2): 8, (1, 2): -12}),
        (["19F"] * 3, [-1397, 28, 1011.7], {(0, 1): -127.9, (1, 2): 68.6, (0, 2): 49.3}),
        (["1H", "13C", "1H"], [10, -40, 35], {(0, 1): 160, (1, 2): 5, (0, 2): 14}),
        (["1H"] * 5, [0, 17, 60, 71, 300], {(0, 1): -13, (1, 2): 7, (0, 3): 4, (2, 3): 16, (3, 4): 6}),
    ],
    ids=["AB", "AB2", "Triangulum", "ABX", "five"],
)
def test_thermal_lines_are_those_of_nmrsim(spinsmith, nuclei, shifts, couplings):
    write(nuclei, shifts, couplings)
    matrix = np.zeros((len(nuclei),) * 2)
    for (a, b), hz in couplings.items():
        matrix[a, b] = matrix[b, a] = hz
    for nucleus, lines in spinsmith.json("spectrum", "system.toml")["lines"].items():
        apart = [hz + (CARRIER_HZ if own == nucleus else FAR_HZ) for own, hz in zip(nuclei, shifts)]
        peaks = np.array(secondorder_dense(apart, matrix, cutoff=1e-12)) - [CARRIER_HZ, 0]
        expected = merged(peaks[np.abs(peaks[:, 0]) < 1e5])
        found = merged((line["hz"], line["intensity"]) for line in lines)
        assert found.shape == expected.shape
        assert found[:, 0] == pytest.approx(expected[:, 0], abs=1e-3)
        assert found[:, 1] == pytest.approx(expected[:, 1], abs=1e-5)


@pytest.mark.parametrize("start", ["thermal", "011"])
def test_the_signal_after_a_pulse_is_that_of_qutip(spinsmith, start):
    """A strongly coupled pair beside a nucleus of negative γ, under a random pulse with errors and a dead time."""
    nuclei, shifts = ["1H", "15N", "1H"], [40, -70, 75]
    couplings, scales, weights, offsets = {(0, 1): -92, (1, 2): 6, (0, 2): 30}, [0.9, 1.05], [1, 3], [-20, 5]
    ensemble = (
        f"{{ rf_scales = {scales}, rf_weights = {weights}, rf_together = true, offsets_hz = {offsets} }}"
    )
    write(nuclei, shifts, couplings, f"pulse_90_us = [50, 50, 50]\ndead_time_us = 30\nensemble = {ensemble}")
    rng = np.random.default_rng(0)
    fields = {name: rng.uniform(0, 900, 12) * np.exp(2j * np.pi * rng.random(12)) for name in ("1H", "15N")}
    for name, field in fields.items():
        columns = np.c_[np.abs(field), np.degrees(np.angle(field))]
        np.savetxt(f"{name}.csv", columns, delimiter=",", header="amplitude_hz,phase_deg", comments="")
    options = ["--system", "system.toml", "--duration", "6ms", "--fidelity", 1e-3, "-o", "pulse.json"]
    spinsmith.run("import", "qft", "1H.csv", "15N.csv", *options)
    found = spinsmith.json("spectrum", "pulse.json", "--from", start)

    def spin(k, axis):
        return qutip.tensor([qutip.jmat(0.5, axis) if k == own else qutip.qeye(2) for own in range(3)]).to(
            "dense"
        )

    def total(name, axis):
        return sum(spin(k, axis) for k in range(3) if nuclei[k] == name)

    def evolution(hamiltonian, seconds):
        return (-2j * np.pi * seconds * hamiltonian).expm()

    drift = sum(hz * spin(k, "z") for k, hz in enumerate(shifts))
    for (a, b), hz in couplings.items():
        terms = sum(spin(a, axis) * spin(b, axis) for axis in ("xyz" if nuclei[a] == nuclei[b] else "z"))
        drift += hz * np.sign(GAMMA[nuclei[a]] * GAMMA[nuclei[b]]) * terms
    thermal = sum(abs(GAMMA[name]) * total(name, "z") for name in fields)
    before, after = thermal if start == "thermal" else qutip.ket(start).proj(), 0
    for (scale, weight), offset in ((own, offset) for own in zip(scales, weights) for offset in offsets):
        free = drift + offset * sum(spin(k, "z") for k in range(3))
        product = evolution(free, 30e-6)
        for values in zip(*fields.values()):
            half = sum(scale * value / 2 * total(name, "-") for name, value in zip(fields, values))
            product = evolution(free + half + half.dag(), 5e-4) * product
        after += weight / 8 * before.transform(evolution(free, 30e-6) * product)
    fourier = qutip.Qobj(np.fft.ifft(np.eye(8), norm="ortho"), dims=drift.dims)

    for prefix, state in [("", after), ("ideal_", fourier * before * fourier.dag())]:
        assert list(found[prefix + "populations"].values()) == pytest.approx(state.diag().real, abs=1e-5)
        for name, lines in found["lines"].items():
            read = state.transform(evolution(total(name, "y"), 0.25))
            full = 2 * abs(GAMMA[name]) if start == "thermal" else 0.5
            for seconds in (0, 0.003, 0.017, 0.11):
                signal = (read.transform(evolution(drift, seconds)) * total(name, "+")).tr() / full
                ours = sum(
                    (own[prefix + "intensity"] + 1j * own[prefix + "dispersion"])
                    * np.exp(2j * np.pi * own["hz"] * seconds)
                    for own in lines
                )
                assert ours == pytest.approx(signal, abs=1e-4)


def bits_in_picture(path, least_height=50, most_opposite=0.05):
    """For each nucleus's panel, 0 if the pulse's curve has one peak that points up, and 1 if it points down."""
    bits = ""
    for panel in ElementTree.parse(path).getroot().findall("{*}g/{*}g"):
        for curve in panel.findall("{*}polyline")[-1:]:
            heights = -np.array([float(point.split(",")[1]) for point in curve.get("points").split()])
            heights -= np.median(heights[[0, -1]])
            up, down = heights.max(), -heights.min()
            assert max(up, down) > least_height and min(up, down) < most_opposite * max(up, down)
            bits += "0" if up > down else "1"
    return bits


def test_the_marked_state_of_a_grover_search_can_be_read_off_the_picture(spinsmith):
    marked = ["00", "01", "10", "11"]
    for bits in marked:
        flips = "".join(f"x q[{qubit}];" for qubit, bit in enumerate(bits) if bit == "0")
        steps = f"h q; {flips} cz q[0], q[1]; {flips} h q; z q; cz q[0], q[1]; h q;"
        Path(f"g{bits}.qasm").write_text(f"OPENQASM 2.0; qreg q[2]; {steps}")
    Path("list").write_text("\n".join(f"g{bits}.qasm" for bits in marked))
    system = spinsmith.root / "examples/gemini.toml"
    spinsmith.run("library", "list", "--system", system, "-o", "gates", "--effort", 0.02)
    for bits in marked:
        spinsmith.run(
            "spectrum", f"gates/g{bits}.json", "--from", "pps", "--svg", "picture.svg", "-o", "keys.json"
        )
        assert bits_in_picture("picture.svg") == bits
        assert json.loads(Path("keys.json").read_text())["populations"][bits] > 0.99
