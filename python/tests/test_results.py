import json
import pickle
from functools import reduce
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import qutip
from scipy.linalg import expm

import spinsmith


def spin(number, axis):
    return qutip.tensor([qutip.jmat(0.5, axis) if k == number else qutip.qeye(2) for k in (1, 2, 3)]).full()


def transverse(number, degrees):
    return np.cos(np.radians(degrees)) * spin(number, "x") + np.sin(np.radians(degrees)) * spin(number, "y")


def couplings(system, axes):
    pairs = zip([(1, 2), (2, 3), (1, 3)], system.couplings)
    return sum(hz * spin(a, axis) @ spin(b, axis) for (a, b), hz in pairs for axis in axes)


def in_series(exponents):
    return reduce(lambda product, exponent: expm(-1j * exponent) @ product, exponents, np.eye(8))


def test_the_steps_make_the_propagator_and_the_gate(gate):
    result = spinsmith.solve(gate, effort=0.05)
    steps = result.best.steps

    def exponent(lines):
        _, kind, number, angle_deg, phase_deg, seconds, *_ = lines[0].item()
        if kind in ("pulse", "frame"):
            return np.radians(angle_deg) * (
                transverse(number, phase_deg) if kind == "pulse" else spin(number, "z")
            )
        fields = lines[["spin", "amplitude_hz", "phase_deg", "offset_hz"]].tolist()
        rf = sum(hz * transverse(k, phase) + offset * spin(k, "z") for k, hz, phase, offset in fields)
        return 2 * np.pi * seconds * (couplings(result.system, "z") + rf)

    product = in_series(exponent(steps[steps["step"] == number]) for number in np.unique(steps["step"]))
    assert abs(product - result.best.propagator).max() < 1e-12
    assert abs(result.best.to_qutip().full() - gate).max() < 1e-5
    assert len(steps) == result.export("csv").count("\n") - 1


def test_a_drive_has_a_line_with_its_field():
    steps = spinsmith.solve("equality", effort=0.05).best.steps
    (drive,) = steps[steps["type"] == "drive"]
    assert drive["spin"] == 2 and drive["amplitude_hz"] > 0
    assert drive["seconds"] == pytest.approx(3**0.5 / 2, rel=1e-4)


def test_the_waveform_makes_the_propagator(root):
    result = spinsmith.load(root / "tests/fixtures/result-v1-shape.json")
    wave, shifts = result.best.waveforms["19F"], result.system.to_dict()["shifts_hz"]
    drift = couplings(result.system, "xyz") + sum(hz * spin(k, "z") for k, hz in enumerate(shifts, 1))
    x, y = (sum(spin(k, axis) for k in (1, 2, 3)) for axis in "xy")
    product = in_series(
        2 * np.pi * wave.slice_s * (drift + hz.real * x + hz.imag * y) for hz in wave.field_hz
    )
    assert abs(product - result.best.propagator).max() < 1e-11
    assert wave.time_s[-1] + wave.slice_s == pytest.approx(result.best.steps["seconds"].sum())


@pytest.mark.parametrize("name", ["result-v1", "result-v1-shape"])
def test_exports_and_verify_are_the_commands(command, words, root, name):
    path = root / f"tests/fixtures/{name}.json"
    result = spinsmith.load(path)
    last, number = result.solutions[-1], len(result.solutions)
    for folder in ("ours", "theirs"):
        Path(folder).mkdir()
    for to in ("simpson", "bruker", "varian", "spinq", "qasm", "csv", "svg", "html"):
        said = command("export", path, "--to", to, "--solution", number, "-o", f"theirs/{to}.x")
        if said.returncode == 0:
            assert last.export(to, f"ours/{to}.x") == Path(f"theirs/{to}.x").read_text()
        else:
            with pytest.raises(ValueError) as raised:
                last.export(to)
            assert words(str(raised.value)) in words(said.stderr)
    ours, theirs = (
        {file.name: file.read_bytes() for file in Path(side).iterdir()} for side in ("ours", "theirs")
    )
    assert ours == theirs and len(ours) >= 5

    report, options = last.verify(offset_hz=0.5), ["--solution", number, "--offset-hz", 0.5]
    assert f"{report}\n" == command("verify", path, *options).stdout
    figures = json.loads(command("verify", path, *options, "--json").stdout)
    assert (report.laboratory, report.robustness) == (figures["laboratory"], figures["robustness"])
    assert ElementTree.fromstring(result._repr_svg_()).tag.endswith("svg")


def test_a_false_claim_is_not_shown_but_is_kept_and_fails(root):
    content = json.loads((root / "tests/fixtures/result-v1.json").read_text())
    true_s, content["solutions"][0]["duration_s"] = content["solutions"][0]["duration_s"], 0.125
    Path("edited.json").write_text(json.dumps(content | {"mine": [1, 2]}))
    result = pickle.loads(pickle.dumps(spinsmith.load("edited.json")))
    assert result.best.duration_s == pytest.approx(true_s) and "125" not in repr(result).splitlines()[3]
    assert "claims 0.125" in result.verify().solutions[0]["faults"][0]
    result.save("again.json")
    again = json.loads(Path("again.json").read_text())
    assert again["mine"] == [1, 2] and again["solutions"][0]["duration_s"] == 0.125
