from pathlib import Path

import numpy as np
import pytest
import qutip
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.circuit import Parameter
from qiskit.circuit.library import CXGate
from qiskit.quantum_info import Operator
from scipy.sparse import csr_array

import spinsmith


def read(target, **keywords):
    """The gate, as a run takes it."""
    return spinsmith.refine(target, start="exp(-i 0)", **keywords).target


@pytest.fixture
def circuit():
    circuit = QuantumCircuit(3, global_phase=0.4)
    circuit.u(0.3, 1.1, -0.7, 0)
    circuit.cry(0.9, 0, 1)
    circuit.t(1)
    circuit.cx(2, 1)
    circuit.rz(0.5, 2)
    return circuit


def test_an_asymmetric_circuit_comes_back_equal_to_itself_in_qiskit(circuit):
    assert not Operator(circuit).equiv(Operator(circuit).reverse_qargs())
    result = spinsmith.solve(circuit.measure_all(inplace=False), hard_only=True, effort=0.05)
    assert result.best.to_qiskit() == Operator(circuit)
    assert Operator(qasm2.loads(result.export("qasm"))).equiv(Operator(circuit))


@pytest.mark.filterwarnings("ignore:found nothing")
def test_every_kind_of_target_gives_the_same_gate(circuit):
    little = Operator(circuit).data
    big = Operator(circuit).reverse_qargs().data
    np.save("qft", big)
    Path("qft.npy").rename("qft")
    others = [qutip.Qobj(big), big.tolist(), np.asfortranarray(big), big.astype(">c16"), csr_array(big)]
    for target in [circuit, circuit.to_gate(), Operator(circuit), Path("qft"), *others]:
        assert abs(read(target) - big).max() < 1e-14
    assert abs(read(little, qubit_order="little") - big).max() < 1e-14
    assert abs(np.vdot(read(qasm3.dumps(circuit)), big)) == pytest.approx(8)


@pytest.mark.filterwarnings("ignore:found nothing")
def test_fewer_qubits_go_on_the_spins_named(caplog):
    assert (read(CXGate(), spins=(1, 3)) == np.eye(8)[[0, 1, 2, 3, 5, 4, 7, 6]]).all()
    pair = QuantumCircuit(2)
    pair.cx(1, 0)
    assert (read(pair) == np.eye(8)[[0, 1, 6, 7, 4, 5, 2, 3]]).all() and "spins [1, 2]" in caplog.text


@pytest.mark.parametrize("rounded", [lambda u: u.round(4), lambda u: u.astype(np.complex64)])
def test_a_rounded_array_takes_no_longer(rounded, caplog):
    turn = (0.7j * qutip.sigmax() + 0.3j * qutip.sigmay()).expm().full()
    gate = np.kron(np.kron(turn, turn.T) @ np.diag([1, 1, 1, -1]), turn)
    assert spinsmith.solve(rounded(gate), effort=0.02).best.duration_s == pytest.approx(0.5, rel=0.01)
    assert "the matrix is rounded" in caplog.text


def test_what_is_no_gate_is_refused(gate):
    unbound, resetting = QuantumCircuit(3), QuantumCircuit(3)
    unbound.rx(Parameter("a"), 0)
    resetting.reset(0)
    cases = [
        (2 * gate, "not unitary"),
        (gate * np.nan, "finite|not unitary|not a number"),
        (np.eye(16), "16×16"),
        (np.eye(4), "spins="),
        (np.zeros((2, 8, 8)), "shape"),
        (QuantumCircuit(40), "40 qubits"),
        (unbound, "bind its parameters"),
        (resetting, "resets"),
        (qutip.basis(8, 0), "ket"),
        (None, "a target is"),
        ({"a": 1}, "a target is"),
    ]
    for target, message in cases:
        with pytest.raises((TypeError, ValueError), match=message):
            spinsmith.search(target)
