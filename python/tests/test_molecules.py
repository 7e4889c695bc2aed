"""`shape` on other than three spins, and on states and transfers."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import qutip
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, Statevector

import spinsmith

PAIR = spinsmith.System([[0, 696], [696, 0]], nuclei=["1H", "31P"], pulse_90_us=[40, 40], slice_us=10)
BRIEFLY = {"system": PAIR, "fidelity": 0.99, "effort": 0.03}


def test_a_system_has_any_number_of_spins():
    assert PAIR.spins == 2 and PAIR == PAIR.replace(couplings={"1-2": 696})
    assert eval(repr(PAIR), {"System": spinsmith.System}) == PAIR == pickle.loads(pickle.dumps(PAIR))
    assert spinsmith.System(nuclei=["1H"], pulse_90_us=[10]).spins == 1
    with pytest.raises(ValueError, match="spinsmith shape"):
        spinsmith.search("parity", system=PAIR)


def test_a_circuit_on_two_spins_is_shaped_saved_and_read_again(tmp_path):
    circuit = QuantumCircuit(2)
    circuit.cx(0, 1)
    spinsmith.shape(circuit, **BRIEFLY).save(tmp_path / "cnot.json")
    result = spinsmith.load(tmp_path / "cnot.json")
    assert abs(np.vdot(result.best.to_qiskit().data, Operator(circuit).data)) / 4 > 0.99
    assert result.system.spins == 2 and result.verify() and "channel2_pulse" in result.export("spinq")
    assert pickle.loads(pickle.dumps(result.best)).propagator.shape == result.target.shape == (4, 4)


@pytest.mark.parametrize("ket", [[0, 0, 1, 0], qutip.basis([2, 2], [1, 0]), Statevector.from_label("01")])
def test_a_ket_is_a_target_in_its_own_order(ket):
    best = spinsmith.shape(ket, from_="00", **BRIEFLY).best
    assert abs(best.propagator[0b10, 0]) ** 2 > 0.99


def test_a_transfer_and_a_pseudo_pure_state_need_no_matrix():
    made = spinsmith.shape(from_="I1z", to="-I1z", **BRIEFLY).best.to_qutip()
    proton = qutip.tensor(qutip.sigmaz(), qutip.qeye(2))
    assert (proton * made * proton * made.dag()).tr().real / 4 < -0.99
    result = spinsmith.shape("pps", **BRIEFLY)
    assert result.best.meets_goal and result.best.zero_quantum == 0 and not hasattr(result, "target")
    with pytest.raises(TypeError, match="either a target"):
        spinsmith.shape("pps", from_="I1z", to="I1x", system=PAIR)


def test_a_wide_circuit_is_kept_as_small_matrices(tmp_path):
    system = spinsmith.System(
        {}, nuclei=["1H"] + ["13C"] * 7, shifts_hz=[0] + [100 * k for k in range(7)], pulse_90_us=[10] * 8
    )
    circuit = QuantumCircuit(8)
    circuit.rx(np.pi / 2, 0)
    result = spinsmith.shape(circuit, system=system, fidelity=0.99, duration="12us", population=1, effort=0)
    result.save(tmp_path / "wide.json")
    assert result.best.standard_error > 0 and (tmp_path / "wide.json").stat().st_size < 20_000


def test_a_system_shows_its_couplings_as_they_were_given_and_a_result_holds_the_coefficients():
    system = spinsmith.System((190, -60, -92), nuclei=["H1", "C13", "N15"], pulse_90_us=[25, 40, 60])
    assert system.couplings == (190, -60, -92) and pickle.loads(pickle.dumps(system)) == system
    result = spinsmith.search("cnot13", system=system.replace(name="amide"), population=50, generations=20)
    result.save("result.json")
    stored = json.loads(Path("result.json").read_text())
    assert stored["system"]["couplings_hz"] == {"12": 190, "23": 60, "13": 92}
    assert spinsmith.load("result.json").system == system.replace(name="amide")

    # As an earlier release wrote it, with a nucleus that it took.
    del stored["system"]["signs_applied"]
    stored["system"]["nuclei"][1] = "2H"
    Path("old.json").write_text(json.dumps(stored))
    old = spinsmith.load("old.json")
    assert old.system.couplings == (190, 60, 92) and old.system.to_dict()["coupling_signs"] == "hamiltonian"
    assert old.verify()


def test_an_exported_pulse_is_imported_and_improved(root, caplog):
    stored = spinsmith.load(root / "tests/fixtures/result-v1-shape.json")
    stored.export("bruker", "gate.pp", phase_sense={"19F": "model"})
    own = spinsmith.import_pulse(stored.target, "gate_19F", system=stored.system)
    assert own.best.mean_infidelity == pytest.approx(stored.best.mean_infidelity, abs=1e-6) and own.verify()
    assert spinsmith.shape(start=own, effort=0).best.mean_infidelity < own.best.mean_infidelity

    peak_hz, seconds = stored.best.waveforms["19F"].amplitude_hz.max(), stored.best.duration_s
    keywords = {"system": stored.system, "rf_hz": peak_hz, "duration": seconds, "phase_sense": "reversed"}
    assert not spinsmith.import_pulse(stored.target, [Path("gate_19F")], **keywords).best.meets_goal
    assert 'phase_sense="19F=model"' in caplog.text


def test_segments_are_kept_and_are_also_given_as_equal_slices(root):
    best = spinsmith.load(root / "tests/fixtures/result-v3.json").best
    exact, even = best.segments["1H"], best.waveforms["1H"]
    assert list(exact.widths_s) == [46.14e-6, 79.8e-6, 159.56e-6, 46.76e-6] and best.steps["type"] == "shape"
    repeats = np.rint(exact.widths_s / even.slice_s).astype(int)
    assert np.repeat(exact.phase_deg, repeats) == pytest.approx(even.phase_deg, abs=1e-4)


def test_a_system_keeps_its_carriers_and_a_move_is_told(caplog):
    keys = {"nuclei": ["1H"], "pulse_90_us": [50]}
    system = spinsmith.System(shifts_ppm=[7.2], field_mhz=500, **keys)
    assert system.to_dict()["carriers_ppm"] == {"1H": 7.2} and pickle.loads(pickle.dumps(system)) == system
    assert system == spinsmith.System(shifts_hz=[0], **keys) == system.replace(carriers_ppm=None)
    assert system.replace(shifts_ppm=[7.4]).to_dict()["shifts_hz"] == pytest.approx([100])
    result = spinsmith.shape("x90", system=system, fidelity=0.99, effort=0, population=1)
    spinsmith.shape(start=result, system=system.replace(shifts_ppm=[7.4], carriers_ppm=None), effort=0)
    assert "from 7.2 to 7.4 ppm" in caplog.text
