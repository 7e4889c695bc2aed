import inspect
import json
import re
from pathlib import Path

import numpy as np
import pytest

import spinsmith

TURN = "exp(-iπ/2I2x)"
ROUGH = "exp(+i 85° I3x) exp(+i π I1z I2z) exp(-i 355° I1z I2z I3x)"


def flags(keywords):
    for name, value in keywords.items():
        text = (".." if name == "rows" else ",").join(map(str, value)) if isinstance(value, tuple) else value
        yield f"--{name.replace('_', '-')}" + ("" if value is True else f"={text}")


@pytest.mark.parametrize("name", ["solve", "search", "refine", "shape", "import", "library", "merge"])
def test_the_keywords_are_the_commands_options(command, name):
    options = set(re.findall(r"^ {2,6}(?:-\w, )?--([a-z-]+)", command(name, "--help").stdout, re.MULTILINE))
    parameters = inspect.signature(getattr(spinsmith, name.replace("import", "import_pulse"))).parameters
    keywords = [word for word, own in parameters.items() if own.kind == own.KEYWORD_ONLY]
    assert {word.strip("_").replace("_", "-") for word in keywords} - {"progress"} == options - {
        "help",
        "json",
        "output",
    }


@pytest.mark.parametrize(
    "name, target, keywords",
    [
        ("solve", "ccz", {"couplings": (161, -192, 48), "effort": 0.02, "fidelity": 0.999, "max_rf_hz": 300}),
        ("solve", "parity", {"effort": 0.02, "hard_only": True, "max_pulses": 14, "generations": 5}),
        ("search", "fanout", {"rows": (3, 8), "population": 1e2, "generations": 20, "phase": "exact"}),
        ("search", "cnot13", {"paper": True, "fitness": "f3", "fidelity": 0.4, "rows": 4, "backend": "gpu"}),
        ("refine", "parity", {"start": ROUGH, "method": "hill"}),
        ("shape", TURN, {"system": "molecule.toml", "duration": "2ms", "fidelity": 0.97, "effort": 0.004}),
    ],
)
def test_a_seed_gives_the_commands_result(command, root, name, target, keywords):
    Path("molecule.toml").write_bytes((root / "examples/triangulum.toml").read_bytes())
    getattr(spinsmith, name)(target, seed=7, threads=3, **keywords).save("result.json")
    ours = json.loads(Path("result.json").read_text())
    theirs = json.loads(command(name, target, "--seed=7", "--json", *flags(keywords)).stdout)
    for key in ("target", "system", "solutions"):
        assert ours[key] == theirs[key], key
    assert ours["run"]["settings"] == theirs["run"]["settings"] and ours["run"]["seed"] == 7
    assert command("verify", "result.json").returncode == 0


@pytest.mark.parametrize(
    "kind, target, keywords",
    [
        (ValueError, "partiy", {}),
        (FileNotFoundError, "missing.npy", {}),
        (ValueError, "parity", {"couplings": (1, 0, 0)}),
        (ValueError, "qft", {"population": 0}),
        (ValueError, "qft", {"rows": (9, 3)}),
        (ValueError, "qft", {"threads": 0}),
        (ValueError, "qft", {"fidelity": 99.9}),
        (ValueError, "[[0, 1], [1, 0]]", {"spins": (4,)}),
        (FileNotFoundError, "qft", {"system": "missing.toml"}),
    ],
)
def test_bad_input_raises_with_the_commands_message(command, words, kind, target, keywords):
    with pytest.raises(kind) as raised:
        spinsmith.solve(target, **keywords)
    assert words(command("solve", target, *flags(keywords)).stderr) == words(f"error: {raised.value}")
    assert "--" not in str(raised.value)


@pytest.mark.parametrize(
    "keywords, message",
    [
        ({"population": -1}, "population: give a whole number"),
        ({"population": 1e15}, "GiB"),
        ({"time_limit": float("nan")}, "positive number of seconds"),
        ({"seed": -1}, "-1 for seed"),
        ({"backend": "cuda"}, "one of auto, cpu, gpu"),
        ({"fidelity": "high"}, "'high' for fidelity"),
        ({"couplings": (1, 1)}, "give the couplings"),
        ({"couplings": (1, np.inf, 0)}, "finite numbers"),
        ({"couplings": (1, 1, 0), "system": "x.toml"}, "not both"),
        ({"system": (1, 1, 0)}, "go in couplings"),
        ({"effort": 1, "time_limit": 1}, "not both"),
    ],
)
def test_a_bad_keyword_is_named(keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        spinsmith.solve("qft", **keywords)


def test_a_missed_goal_warns_and_gives_the_closest_which_refine_completes():
    with pytest.warns(RuntimeWarning, match="found nothing exact; a larger population="):
        rough = spinsmith.refine("parity", start=ROUGH, method="ga", population=10, generations=1)
    assert not rough.best.meets_goal and not rough.verify()
    rough.save("rough.json")
    for source in (rough, "rough.json"):
        assert spinsmith.refine(source).best.duration_s == pytest.approx((1 + 3**0.5) / 2)


def test_a_shape_is_repaired_for_refitted_shifts(root):
    stored = spinsmith.load(root / "tests/fixtures/result-v1-shape.json")
    refitted = stored.system.replace(shifts_hz=np.array([-1500, 60, 1050]))
    assert stored.verify() and not stored.verify(system=refitted)
    repaired = spinsmith.shape(start=stored, system=refitted)
    assert (
        repaired.best.meets_goal and repaired.system == refitted and (repaired.target == stored.target).all()
    )


def test_a_system_is_its_file(root):
    keys = {
        "nuclei": ["19F"] * 3,
        "shifts_hz": (-1397, 28, 1011.7),
        "pulse_90_us": np.full(3, 30),
        "slice_us": 25,
    }
    keys |= {"max_rf_hz": {"19F": 3333}, "ensemble": {"offsets_hz": [-20, 0, 20]}}
    read = spinsmith.System.load(root / "examples/triangulum.toml")
    assert spinsmith.System((-127.9, 68.6, 49.3), **keys) == read.replace(name=None) != read
    with pytest.raises(ValueError, match="carriers_ppm again"):
        read.replace(shifts_ppm=[-1, 0, 1], field_mhz=400)
    with pytest.raises(ValueError, match="^unknown key .*did you mean shifts_hz"):
        spinsmith.System((1, 1, 0), shift_hz=[1, 2, 3])


def test_messages_name_keywords_and_not_flags(root):
    with pytest.warns(RuntimeWarning, match="loosen max_pulses=, max_rf_hz= or hard_only=,"):
        spinsmith.solve("toffoli", max_pulses=1, effort=0.005)
    with pytest.raises(ValueError, match=r"as in spins=\[1,2\]"):
        spinsmith.solve("cnot", couplings="chain:3")
    with pytest.raises(ValueError, match='only method="ga" has'):
        spinsmith.refine("parity", start=ROUGH, trace=True)
    with pytest.raises(ValueError, match="^from_= needs a 0 or a 1"):
        spinsmith.shape("cnot", from_="2", system=root / "examples/gemini.toml")
