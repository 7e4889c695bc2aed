import csv
from itertools import groupby
from pathlib import Path

import numpy as np
import qutip

COUPLINGS = {(1, 2): 161, (2, 3): -192, (1, 3): 48}


def spin(number, axis):
    return qutip.tensor([qutip.jmat(0.5, axis) if k == number else qutip.qeye(2) for k in (1, 2, 3)])


def exponent(lines):
    def value(line, column):
        return float(line[column])

    def transverse(line):
        phase, number = np.radians(value(line, "phase_deg")), int(line["spin"])
        return np.cos(phase) * spin(number, "x") + np.sin(phase) * spin(number, "y")

    first = lines[0]
    if first["type"] == "pulse":
        return np.radians(value(first, "angle_deg")) * transverse(first)
    if first["type"] == "frame":
        return np.radians(value(first, "angle_deg")) * spin(int(first["spin"]), "z")
    hz = sum(j * spin(a, "z") * spin(b, "z") for (a, b), j in COUPLINGS.items())
    for line in lines if first["type"] == "drive" else []:
        hz += value(line, "amplitude_hz") * transverse(line)
        hz += value(line, "offset_hz") * spin(int(line["spin"]), "z")
    return 2 * np.pi * value(first, "seconds") * hz


def test_the_exported_table_equals_the_target(spinsmith, gate):
    np.save("gate.npy", gate)
    system = spinsmith.root / "examples" / "chf.toml"
    result = spinsmith.json("solve", "gate.npy", "--system", system, "--effort", 0.2, "-o", "result.json")
    drives = [
        sum(step["type"] == "drive" for step in solution["sequence"]) for solution in result["solutions"]
    ]
    kinds = set()
    for number in (1, 1 + drives.index(max(drives)), len(drives)):
        table = spinsmith.run("export", "result.json", "--to", "csv", "--solution", number)
        lines = list(csv.DictReader(table.splitlines()))
        kinds |= {line["type"] for line in lines}
        product = qutip.qeye([2, 2, 2])
        for _, step in groupby(lines, key=lambda line: line["step"]):
            product = (-1j * exponent(list(step))).expm() * product
        assert 1 - abs(np.vdot(product.full(), gate)) / 8 < 1e-10
    assert {"pulse", "frame", "drive"} <= kinds


def test_a_printed_qobj_reads_back(spinsmith, gate):
    for operator in (qutip.Qobj(gate, dims=[[2, 2, 2]] * 2), qutip.gates.toffoli()):
        Path("gate.txt").write_text(str(operator))
        assert abs(spinsmith.matrix("gate.txt") - operator.full()).max() < 1e-7
