"""Ideal sequences on other than three spins, for states, and with reordered outputs."""

import pickle

import numpy as np
import pytest
import qutip
from qiskit import QuantumCircuit
from qiskit.circuit.library import QFTGate, SwapGate
from qiskit.quantum_info import Operator, Statevector, process_fidelity
from scipy.stats import unitary_group

import spinsmith
from spinsmith import _targets


def read(target, couplings=None, from_=None):
    """The matrix or the ket that `solve` would make, and its number of spins."""
    system = None if couplings is None else spinsmith.System(couplings)._native
    problem = _targets.read_problem(target, {"from_": from_}, system)
    return problem.target(None), problem.system().spins


def test_a_system_needs_only_its_couplings():
    chain = spinsmith.System("chain:4")
    assert chain == spinsmith.System({"1-2": 1, "2-3": 1, "3-4": 1}) == spinsmith.System(np.eye(4, k=1))
    assert spinsmith.System("chain:3").couplings == (1, 1, 0)
    idle_last = spinsmith.System({"12": 50, "1-5": 0})
    assert pickle.loads(pickle.dumps(idle_last)).spins == idle_last.replace(name="idle").spins == 5
    with pytest.raises(ValueError, match="2 to 6 spins"):
        spinsmith.System("chain:7")
    with pytest.raises(ValueError, match="needs the nuclei"):
        spinsmith.shape("qft", system=chain)
    with pytest.raises(ValueError, match="spinsmith solve"):
        spinsmith.search("qft", system=chain)


@pytest.mark.parametrize("spins", [2, 4, 6])
def test_an_array_brings_its_own_size(spins, caplog):
    gate = unitary_group.rvs(2**spins, random_state=spins)
    matrix, count = read(gate)
    assert count == spins and np.allclose(matrix, gate)
    assert f'couplings="chain:{spins}"' in caplog.text


def test_circuits_and_kets_are_read_in_qiskits_order():
    circuit = QuantumCircuit(4)
    circuit.append(QFTGate(4), [3, 2, 1, 0])
    assert np.allclose(read(circuit)[0], read("qft", "ring:4")[0])
    assert read(QuantumCircuit(2))[1] == 3
    assert read(Statevector.from_label("0001"))[0][0b1000] == 1
    assert read(qutip.basis([2] * 5, [0, 0, 0, 1, 0]))[0][0b00010] == 1
    assert np.allclose(read("ghz", from_="0000")[0][[0, 15]], np.sqrt(0.5))


def test_what_the_couplings_cannot_make_is_refused():
    with pytest.raises(ValueError, match="no coupling joins spins 1, 2 to spins 3, 4"):
        spinsmith.solve("ghz", from_="0000", couplings={"12": 1, "34": 1})
    with pytest.raises(ValueError, match="2 to 6 spins"):
        spinsmith.solve(np.eye(128))


def test_a_reordered_solution_is_the_target_and_then_a_swap(root):
    result = spinsmith.load(root / "tests/fixtures/result-v4-gate.json")
    reordered, natural = result.solutions
    assert (reordered.output_order, natural.output_order) == ((2, 1), None)
    target = Operator(result.target).reverse_qargs()
    assert natural.to_qiskit() == target and reordered.to_qiskit() == target.compose(SwapGate())
    assert Operator(QuantumCircuit.from_qasm_str(reordered.export("qasm"))).equiv(reordered.to_qiskit())
    assert (
        result.verify(system=result.system.replace(pulse_90_us=[10, 10])).laboratory["finite_pulses"] > 0.999
    )


def test_a_state_has_its_ket_and_its_spectrum(root):
    result = spinsmith.load(root / "tests/fixtures/result-v4-state.json")
    made = result.best.propagator[:, 0b0110]
    assert abs(np.vdot(result.target[:, 0], made)) == pytest.approx(1)
    assert list(result.spectrum().populations.values()) == pytest.approx(abs(made) ** 2)


def test_a_circuit_on_four_qubits_comes_back_as_the_same_operator():
    circuit = QuantumCircuit(4)
    for qubit in range(3):
        circuit.cx(qubit, qubit + 1)
    result = spinsmith.solve(circuit, couplings="chain:4", population=64, effort=0.5)
    assert result.best.duration_s <= 1.5 + 1e-4
    assert process_fidelity(result.best.to_qiskit(), Operator(circuit)) == pytest.approx(1, abs=1e-9)


def test_a_duration_and_any_order_are_keywords():
    assert spinsmith.solve("cnot", duration="0.8s", effort=0.2).best.duration_s == pytest.approx(0.8)
    swapped = spinsmith.solve("swap", any_order=True).best
    assert (swapped.duration_s, swapped.output_order) == (0, (2, 1))
