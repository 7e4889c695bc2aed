from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, QuantumRegister, qasm2
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator

LIBRARY = [gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.num_qubits <= 3 and gate.name != "delay"]


def big_endian(circuit):
    return Operator(circuit).reverse_qargs().data


def infidelity(a, b):
    return 1 - abs(np.vdot(a, b)) / 8


@pytest.mark.parametrize("gate", LIBRARY, ids=lambda gate: gate.name)
def test_each_library_gate_is_qiskits(spinsmith, gate):
    parameters = f"({','.join(['1', '-0.7', '2.3', '0.4'][: gate.num_params])})" if gate.num_params else ""
    qubits = ",".join(["q[2]", "q[0]", "q[1]"][: gate.num_qubits])
    text = f'OPENQASM 2.0; include "qelib1.inc"; qreg q[3]; {gate.name}{parameters} {qubits};'
    Path("gate.qasm").write_text(text)
    expected = big_endian(qasm2.loads(text, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS))
    assert abs(spinsmith.matrix("gate.qasm") - expected).max() < 1e-14


@pytest.mark.parametrize("seed", range(10))
def test_circuits_and_matrices_from_qiskit_read_back(spinsmith, seed):
    circuit = QuantumCircuit(QuantumRegister(1, "a"), QuantumRegister(2, "b"))
    circuit.compose(random_circuit(3, 15, max_operands=3, seed=seed), inplace=True)
    expected = big_endian(circuit)
    np.save("gate.npy", Operator(circuit).data)
    assert abs(spinsmith.matrix("gate.npy", "--qubit-order", "little") - expected).max() < 1e-13

    circuit.measure_all()
    qasm2.dump(circuit, "gate.qasm")
    assert infidelity(spinsmith.matrix("gate.qasm"), expected) < 1e-13


@pytest.mark.parametrize("command", [["search"], ["solve", "--hard-only", "--effort", 0.1]])
def test_exported_circuits_equal_the_target(spinsmith, gate, command):
    np.save("gate.npy", gate)
    spinsmith.run(*command, "gate.npy", "--couplings", "161,-192,48", "-o", "result.json")
    circuit = qasm2.loads(spinsmith.run("export", "result.json", "--to", "qasm"))
    assert infidelity(big_endian(circuit), gate) < 1e-10
