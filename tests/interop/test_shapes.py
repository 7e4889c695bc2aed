"""Each export of a shaped pulse, played in QuTiP on a molecule as a spectroscopist types it.

The Hamiltonian is nature's, in the laboratory frame, with signed magnetogyric ratios, shifts in ppm and tabulated
couplings. The rotating frame is derived from it here, so no sign is taken over from the model.
"""

import csv
import functools
import itertools
import json
import re
from dataclasses import dataclass
from pathlib import Path

import jcamp
import numpy as np
import pytest
import qutip

#: The frequency of each isotope's reference over that of protons, with the sign of its magnetogyric ratio.
GAMMA = {"1H": 1, "13C": 0.25145020, "15N": -0.10136767, "19F": 0.94094011, "29Si": -0.19867187}
FIELD_MHZ, HARD_HZ = 500, 0.25e6 / 30
SCALES, WEIGHTS = [0.97, 1.02], [1, 3]


@dataclass
class Sample:
    nuclei: list[str]
    ppm: list[float]
    carriers_ppm: dict[str, float]
    couplings: dict[tuple[int, int], float]
    dead_us: float = 0

    def toml(self):
        carriers = ", ".join(f"{name} = {ppm}" for name, ppm in self.carriers_ppm.items())
        couplings = ", ".join(f"{a + 1}{b + 1} = {hz}" for (a, b), hz in self.couplings.items())
        return (
            f"nuclei = {self.nuclei}\nfield_mhz = {FIELD_MHZ}\nshifts_ppm = {self.ppm}\n"
            f"carriers_ppm = {{ {carriers} }}\ncouplings_hz = {{ {couplings} }}\n"
            f"pulse_90_us = {[30] * len(self.nuclei)}\nslice_us = 25\ndead_time_us = {self.dead_us}\n"
            f"ensemble = {{ rf_scales = {SCALES}, rf_weights = {WEIGHTS}, "
            "rf_together = true, offsets_hz = [0] }"
        )

    def spin(self, index, axis):
        count = len(self.nuclei)
        return qutip.tensor([qutip.jmat(0.5, axis) if k == index else qutip.qeye(2) for k in range(count)])

    def total(self, name, axis):
        return sum(self.spin(k, axis) for k, own in enumerate(self.nuclei) if own == name)

    def zeeman(self, ppm):
        """-γB(1 + δ)Iz, in Hz."""
        terms = enumerate(zip(self.nuclei, ppm))
        return sum(-GAMMA[name] * FIELD_MHZ * (1e6 + own) * self.spin(k, "z") for k, (name, own) in terms)

    @functools.cached_property
    def frame(self):
        return self.zeeman([self.carriers_ppm[name] for name in self.nuclei])

    def part(self, operator, hz):
        """The part of an operator that goes as exp(2πi hz t) in the frame of the carriers."""
        levels = self.frame.diag().real
        return qutip.Qobj(operator.full() * (abs(levels[:, None] - levels - hz) < 1), dims=operator.dims)

    @functools.cached_property
    def drift(self):
        pairs = itertools.product(self.couplings.items(), "xyz")
        scalar = sum(hz * self.spin(a, axis) * self.spin(b, axis) for ((a, b), hz), axis in pairs)
        return self.zeeman(self.ppm) - self.frame + self.part(scalar, 0)

    def radio_wave(self, name):
        """What the spins feel of 2 cos(ωt + φ) Ix is this times exp(iφ), and its adjoint."""
        carrier_hz = abs(GAMMA[name]) * FIELD_MHZ * (1e6 + self.carriers_ppm[name])
        return self.part(self.total(name, "x"), -carrier_hz)

    def mean_fidelity(self, target, fields, microseconds, coupling):
        """`coupling` gives the operator that a channel's complex field multiplies."""
        operators = [coupling(name) for name in fields]
        slice_us = microseconds / len(next(iter(fields.values())))

        def evolve(hz, us):
            return (-2e-6j * np.pi * us * hz).to("dense").expm()

        # Each spin's upper Zeeman level is its 0.
        is_upper_first = [GAMMA[name] < 0 for name in self.nuclei]
        basis = qutip.tensor([qutip.qeye(2) if own else qutip.sigmax() for own in is_upper_first])
        fidelities, dead = [], evolve(self.drift, self.dead_us)
        for scale in SCALES:
            product = dead
            for values in zip(*fields.values()):
                half = sum(scale * value * operator for value, operator in zip(values, operators))
                product = evolve(self.drift + half + half.dag(), slice_us) * product
            fidelities.append(abs(np.vdot(target, (basis * dead * product * basis).full())) / len(target))
        return np.average(fidelities, weights=WEIGHTS)


SAMPLES = {
    "homonuclear": Sample(["19F"] * 3, [-3, 0.3, 2], {"19F": 0.1}, {(0, 1): -128, (1, 2): 69, (0, 2): 49}),
    "mixed": Sample(
        ["13C", "1H", "13C"], [124, 6.5, 116], {"13C": 121, "1H": 6}, {(0, 1): 201, (1, 2): 9, (0, 2): 103}
    ),
    "nitrogen": Sample(
        ["15N", "15N", "1H"], [120, 100, 8], {"15N": 108, "1H": 7.5}, {(0, 1): -40, (1, 2): -92, (0, 2): -60}
    ),
    "silicon": Sample(["29Si", "1H"], [-20, 4.5], {"29Si": -16, "1H": 4}, {(0, 1): -200}),
    "dead time": Sample(
        ["13C", "15N", "1H", "13C"],
        [170, 112, 8.2, 150],
        {"13C": 158, "15N": 110, "1H": 8},
        {(0, 1): -15, (1, 2): -92, (0, 3): 55, (2, 3): 140},
        dead_us=4,
    ),
}


def polar(amplitudes, degrees):
    return np.array(amplitudes, float) * np.exp(1j * np.radians(np.array(degrees, float)))


def find(pattern, text):
    return float(re.search(pattern, text)[1])


def read_bruker(text, sample):
    """A Bruker console's phases count against those of its radio wave, on every channel."""
    fields = {}
    for index, name in enumerate(sample.carriers_ppm, 1):
        shape = re.search(rf"\(p11:sp(\d+) ph1\):f{index}", text)[1]
        assert f"copy out_{name} to lists/wave/user, and set spnam{shape} " in text
        points = jcamp.readfile(f"out_{name}")
        assert points["npoints"] == len(points["x"])
        peak = find(rf"spw{shape}=plw{index}\*pow\(p\d+\*([\d.]+)/250000,2\)", text)
        fields[name] = polar(points["x"] * peak / 100, -points["y"])
    return fields, find(r"p11=([\d.]+)u", text), sample.radio_wave


def read_varian(text, sample):
    fields, channels = {}, list(sample.carriers_ppm)
    for name, path in zip(channels, ["out.x", *(f"out_{name}.RF" for name in channels[1:])]):
        phases, levels, repeats = np.loadtxt(path).T
        assert (repeats == 1).all() and levels.max() == 1023
        fields[name] = polar(levels / 1023 * find(r"1023 at ([\d.]+) Hz", Path(path).read_text()), phases)
    return fields, find(r"play it for ([\d.]+) us", text), sample.radio_wave


def read_spinq(text, sample):
    fields = {}
    for index, name in enumerate(sorted(sample.carriers_ppm, key=lambda name: name != "1H"), 1):
        slices = json.loads(text)["pulse"][f"channel{index}_pulse"]
        fields[name] = polar(
            [own["amplitude"] * HARD_HZ / 100 for own in slices], [own["phase"] for own in slices]
        )
    return fields, sum(own["width"] for own in slices), sample.radio_wave


def read_simpson(text, sample):
    """SIMPSON takes the molecule as it is typed, and a phase as the direction of the field among the spins."""
    assert f"channels {' '.join(sample.carriers_ppm)}\n  nuclei {' '.join(sample.nuclei)}\n" in text
    assert all(f"jcoupling {a + 1} {b + 1} {hz} " in text for (a, b), hz in sample.couplings.items())
    for k, (name, ppm) in enumerate(zip(sample.nuclei, sample.ppm), 1):
        hz = (ppm - sample.carriers_ppm[name]) * FIELD_MHZ * abs(GAMMA[name])
        assert find(rf"shift {k} (\S+)", text) == pytest.approx(hz)
    shapes = [re.findall(r"{([\d.]+) ([\d.]+)}", body) for body in text.split("list2shape")[1:]]
    fields = {name: polar(*zip(*shape)) for name, shape in zip(sample.carriers_ppm, shapes)}
    return fields, find(r"pulse_shaped ([\d.]+)", text), lambda name: sample.total(name, "-") / 2


def read_csv(text, sample):
    rows = list(csv.DictReader(text.splitlines()))
    columns = {key: [float(row[key]) for row in rows] for key in rows[0]}
    fields = {
        name: polar(columns[f"amplitude_hz_{name}"], columns[f"phase_deg_{name}"])
        for name in sample.carriers_ppm
    }
    return fields, 1e6 * sum(columns["seconds"]), sample.radio_wave


READERS = {
    "bruker": read_bruker,
    "varian": read_varian,
    "spinq": read_spinq,
    "simpson": read_simpson,
    "csv": read_csv,
}


@pytest.mark.parametrize("kind", SAMPLES)
def test_each_export_has_the_fidelity_that_it_states_on_the_true_molecule(spinsmith, kind):
    sample = SAMPLES[kind]
    Path("system.toml").write_text(sample.toml())
    spin, last = sample.spin, len(sample.nuclei) - 1
    turn = (-1j * (spin(1, "x") + 0.6 * spin(1, "y"))).expm() * (-0.7j * spin(0, "y")).expm()
    target = (turn * (-0.5j * spin(last - 1, "z") * spin(last, "z")).expm()).full()
    np.save("gate.npy", target)
    options = ["--system", "system.toml", "--duration", "2ms", "--fidelity", 0.9, "--effort", 0.005]
    best = spinsmith.json("shape", "gate.npy", *options, "-o", "result.json")["solutions"][0]
    for name, read in READERS.items():
        if name == "spinq" and len(sample.carriers_ppm) > 2:
            continue
        spinsmith.run("export", "result.json", "--to", name, "-o", "out.x")
        fidelity = sample.mean_fidelity(target, *read(Path("out.x").read_text(), sample))
        assert abs(fidelity - find(r"its mean fidelity is ([\d.]+)", spinsmith.notes)) < 1e-8, name
        assert abs(1 - fidelity - best["mean_infidelity"]) < (
            1e-4 if name in ("varian", "spinq") else 1e-6
        ), name
