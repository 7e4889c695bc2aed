from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, QuantumRegister, qasm2, qasm3
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator

LIBRARY = [gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.num_qubits <= 3 and gate.name != "delay"]
WIDE = [gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.num_qubits > 3]
STANDARD = [
    gate
    for name, gate in get_standard_gate_name_mapping().items()
    if 1 <= gate.num_qubits <= 3 and name not in ("delay", "measure", "reset")
]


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


@pytest.mark.parametrize("gate", WIDE, ids=lambda gate: gate.name)
def test_each_library_gate_on_more_qubits_is_qiskits(spinsmith, gate):
    qubits = ",".join(["q[2]", "q[0]", "q[4]", "q[1]", "q[3]"][: gate.num_qubits])
    text = f'OPENQASM 2.0; include "qelib1.inc"; qreg q[5]; {gate.name} {qubits};'
    Path("gate.qasm").write_text(text)
    nuclei = ["1H", "13C", "19F", "31P", "15N"]
    Path("five.toml").write_text(f"nuclei = {nuclei}\ncouplings_hz = {{ 1-2 = 9 }}\npulse_90_us = {[9] * 5}")
    expected = big_endian(qasm2.loads(text, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS))
    assert abs(spinsmith.matrix("gate.qasm", "--system", "five.toml") - expected).max() < 1e-14


@pytest.mark.parametrize("seed", range(10))
def test_circuits_and_matrices_from_qiskit_read_back(spinsmith, seed):
    circuit = QuantumCircuit(QuantumRegister(1, "a"), QuantumRegister(2, "b"))
    circuit.compose(random_circuit(3, 15, max_operands=3, seed=seed), inplace=True)
    expected = big_endian(circuit)
    np.save("gate.npy", Operator(circuit).data)
    assert abs(spinsmith.matrix("gate.npy", "--qubit-order", "little") - expected).max() < 1e-13

    circuit.measure_all()
    for dumps in (qasm2.dumps, qasm3.dumps):
        Path("gate.qasm").write_text(dumps(circuit))
        assert infidelity(spinsmith.matrix("gate.qasm"), expected) < 1e-13


@pytest.mark.parametrize("gate", STANDARD, ids=lambda gate: gate.name)
def test_each_standard_gate_needs_no_definition_and_takes_modifiers(spinsmith, gate):
    angles, qubits = [1, -0.7, 2.3, 0.4][: len(gate.params)], [2, 0, 1][: gate.num_qubits]
    gate = gate.base_class(*angles)
    cases = [("", gate, qubits), ("inv @", gate.inverse(), qubits)]
    # The root of -1 is taken as +i, so rounding must not put an eigenvalue below the cut.
    cases.append(("pow(0.3) @", Operator(gate).power(0.3, branch_cut_rotation=1e-11), qubits))
    if gate.num_qubits < 3:
        cases.append(("negctrl @", gate.control(ctrl_state=0, annotated=True), [1, *qubits]))
    for modifier, operation, operands in cases:
        call = f"{gate.name}({','.join(map(str, angles))}) {','.join(f'q[{k}]' for k in operands)}"
        Path("gate.qasm").write_text(f"OPENQASM 3; qubit[3] q; {modifier} {call};")
        expected = Operator(np.eye(8)).compose(Operator(operation), operands).reverse_qargs().data
        assert abs(spinsmith.matrix("gate.qasm") - expected).max() < 1e-12, modifier


def test_a_printed_operator_reads_back(spinsmith, gate):
    Path("gate.txt").write_text(str(Operator(gate)))
    assert abs(spinsmith.matrix("gate.txt") - gate).max() < 1e-7


@pytest.mark.parametrize(
    "command", [["search", "--population", 100], ["solve", "--hard-only", "--effort", 0.1]]
)
def test_exported_circuits_equal_the_target(spinsmith, gate, command):
    np.save("gate.npy", gate)
    spinsmith.run(*command, "gate.npy", "--couplings", "161,-192,48", "-o", "result.json")
    circuit = qasm2.loads(spinsmith.run("export", "result.json", "--to", "qasm"))
    assert infidelity(big_endian(circuit), gate) < 1e-10
