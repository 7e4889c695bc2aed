"""Fits and whole experiments, against the command."""

import json
import pickle

import pytest

import spinsmith

LIGHTLY = {"fidelity": 0.99, "effort": 0.05}


@pytest.fixture
def pair(root):
    return root / "tests/fixtures/system-v1-relaxation.toml"


def test_a_fit_is_the_commands_and_keeps_the_file(root, command, tmp_path):
    peaks, guess = root / "examples/triangulum-mini.peaks", root / "examples/triangulum.toml"
    fitted = spinsmith.fit(peaks, system=guess)
    assert fitted.problem is None and fitted.rms_hz == pytest.approx(1.32, abs=0.01)
    assert fitted.system.couplings == pytest.approx((-132.2, 69.7, 53.5), abs=0.05)
    assert fitted.errors_hz["shift 1"] == pytest.approx(0.94, abs=0.01)
    fitted.save("fitted.toml")
    assert (tmp_path / "fitted.toml").read_text() == command(
        "fit", peaks, "--system", guess, "-o", "-"
    ).stdout
    assert fitted.to_svg().startswith("<svg") and "1.32 Hz RMS" in repr(fitted)

    numbers = [row["measured_hz"] for row in fitted.residuals]
    assert spinsmith.fit(numbers, system=spinsmith.System.load(guess)).system == fitted.system
    with pytest.warns(RuntimeWarning, match="tolerance="):
        assert spinsmith.fit(numbers, system=guess, tolerance=1).problem


def test_peaks_go_by_nucleus(root):
    gemini = root / "examples/gemini.toml"
    fitted = spinsmith.fit({"1H": [-340, 360]}, system=gemini)
    assert fitted.values_hz == pytest.approx({"shift 1": 10, "shift 2": 0, "J12": 700}, abs=0.01)
    assert fitted.errors_hz["shift 2"] is None
    with pytest.raises(ValueError, match="1H and 31P"):
        spinsmith.fit([-340, 360], system=gemini)


def test_an_experiment_is_the_commands(pair, command, tmp_path):
    steps = ["pps", "x180 2", "delay 1ms", "read 2,1"]
    result = spinsmith.experiment(steps, system=pair, **LIGHTLY)
    (tmp_path / "steps").write_text("\n".join(steps))
    printed = command("experiment", "steps", "--system", pair, "--fidelity", 0.99, "--effort", 0.05, "--json")
    result.save("result.json")
    assert (
        json.loads((tmp_path / "result.json").read_text())["solutions"]
        == json.loads(printed.stdout)["solutions"]
    )

    best = pickle.loads(pickle.dumps(result)).best
    assert list(best.steps["type"]) == ["shape", "gradient", "shape", "gradient", "shape", "delay"]
    assert best.steps["seconds"].sum() == pytest.approx(best.duration_s)
    assert best.meets_goal and len(best.shapes) == 3 and list(best.readouts) == [2, 1]
    assert best.relaxed_infidelity > 0 and len(best.pulse_figures) == 4
    with pytest.raises(ValueError, match="gradient"):
        _ = best.propagator

    spectrum, checks = result.spectrum(), result.verify()
    assert spectrum.relaxed and spectrum.read == [2, 1] and spectrum.probabilities["01"] > 0.8
    assert checks.passed
    assert checks.outcome["relaxed_populations"] == pytest.approx(
        list(spectrum.populations.values()), abs=1e-5
    )
    assert "gp2" in result.export("bruker", "program.pp") and (tmp_path / "program_5_13C").is_file()
    with pytest.raises(ValueError, match="line 2"):
        spinsmith.experiment(["x90 1", "pps"], system=pair)


def test_gradients_remove_the_coherences_that_one_pulse_leaves(pair):
    one = spinsmith.shape("pps", system=pair, **LIGHTLY).best
    two = spinsmith.shape("pps", system=pair, gradients=2, gradient_time="2ms", **LIGHTLY).best
    assert one.infidelity_with_coherences > 0.05 and two.mean_infidelity <= 0.01
    assert list(two.steps["seconds"][1::2]) == [0.002, 0.002]
    lines = spinsmith.spectrum(pair, from_="10", read=2).lines["13C"]
    assert (abs(lines["intensity"]) > 0.2).sum() == 1
