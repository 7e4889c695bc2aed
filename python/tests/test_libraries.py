import json
import os
import pickle
import signal
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, process_fidelity

import spinsmith

QUICKLY = {"fidelity": 0.99, "effort": 0.01, "population": 4}


@pytest.fixture
def gemini(root):
    return spinsmith.System.load(root / "examples/gemini.toml")


def test_a_library_holds_lines_and_objects_and_is_repaired_by_the_same_call(gemini):
    bell = QuantumCircuit(2)
    bell.h(0)
    bell.cx(0, 1)
    gates = {"quarter": "x90 2", "bell": bell, "other": np.kron(np.eye(2), [[1, -1], [1, 1]]) / np.sqrt(2)}
    made = spinsmith.library("gates", gates, system=gemini, export="csv", **QUICKLY)
    assert list(made) == list(gates) and "3 of 3 gates are ready" in str(made)
    assert made.table[2]["origin"] == "derived from quarter" and Path("gates/csv/bell.csv").is_file()
    assert process_fidelity(made["bell"].best.to_qiskit(), Operator(bell)) > 0.98

    refitted = gemini.replace(shifts_hz=[300, -200])
    assert not made["bell"].verify(system=refitted)
    repaired = spinsmith.library("gates", system=refitted)
    assert len(repaired) == 3 and all(own.verify(system=refitted) for own in repaired.values())


def test_a_library_tells_of_bad_input_a_miss_and_ctrl_c(gemini):
    for kind, gates, keywords in [
        (ValueError, ["h 1", "cnto"], {}),
        (ValueError, {"a/b": np.eye(4)}, {}),
        (ValueError, None, {"export": ["pdf"]}),
        (ValueError, None, {"shard": (2, 2)}),
        (TypeError, [np.eye(4)], {}),
        (FileNotFoundError, "missing.txt", {}),
    ]:
        with pytest.raises(kind):
            spinsmith.library("gates", gates, system=gemini, **keywords)
    with pytest.warns(RuntimeWarning, match="miss their goal"):
        spinsmith.library("miss", ["cnot --duration 100us"], system=gemini, **QUICKLY)
    with pytest.raises(KeyboardInterrupt, match="goes on"):
        spinsmith.library(
            "long", system=gemini, effort=1e3, progress=lambda _: os.kill(os.getpid(), signal.SIGINT)
        )


def test_a_spectrum_is_the_commands(command, root, gemini):
    result = spinsmith.shape("cnot", spins=(2, 1), system=gemini, **QUICKLY)
    result.save("cnot.json")
    for source, ours in [
        ("cnot.json", result.spectrum(from_="01")),
        (root / "examples/gemini.toml", spinsmith.spectrum(gemini, from_="01")),
    ]:
        theirs = json.loads(command("spectrum", source, "--from=01", "--json", "--svg=theirs.svg").stdout)
        assert ours.populations == theirs["populations"] == spinsmith.spectrum(source, from_="01").populations
        assert list(ours.lines["31P"]["intensity"]) == [line["intensity"] for line in theirs["lines"]["31P"]]
        assert pickle.loads(pickle.dumps(ours))._repr_svg_() == Path("theirs.svg").read_text()
    assert result.spectrum(from_="01").populations["11"] > 0.97
    with pytest.raises(ValueError, match="thermal, pps"):
        result.spectrum(from_="2")
