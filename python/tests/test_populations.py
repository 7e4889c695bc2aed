"""Independent runs, catalogues, traces and merging, beside the command's."""

import csv
import json
from pathlib import Path

import pytest

import spinsmith

ROUGH = "exp(+i 85° I3x) exp(+i π I1z I2z) exp(-i 355° I1z I2z I3x)"


def test_runs_a_catalogue_and_a_trace_are_the_commands(command):
    result = spinsmith.search("parity", paper=True, runs=2e1, keep=6, rows=(9, 10), trace="ours.csv")
    line = "search parity --paper --runs 20 --keep 6 --rows 9..10 --trace theirs.csv --json"
    theirs = json.loads(command(*line.split()).stdout)
    assert result.run["runs"] == theirs["run"]["runs"] and result.run["runs"]["count"] == 20
    assert [found.duration_s for found in result.solutions] == [s["duration_s"] for s in theirs["solutions"]]
    assert len(result.solutions) == 6 and Path("ours.csv").read_text() == Path("theirs.csv").read_text()

    header, *lines = csv.reader(Path("theirs.csv").read_text().splitlines())
    assert result.trace.dtype.names == tuple(header) and len(lines) == 2 * 51
    assert result.trace.tolist() == [(*map(int, line[:4]), line[4], *map(float, line[5:])) for line in lines]
    result.save("result.json")
    assert spinsmith.load("result.json").trace.tolist() == result.trace.tolist()


def test_a_refinement_has_a_trace_and_a_bad_path_is_refused_first():
    result = spinsmith.refine("parity", start=ROUGH, method="ga", trace=True)
    assert set(result.trace["fitness"]) == {"f3"} and result.trace["best"][-1] > 1e4
    assert len(spinsmith.refine("parity", start=ROUGH).trace) == 0
    with pytest.raises(OSError, match="cannot write"):
        spinsmith.search("qft", time_limit=600, trace="no/such/folder.csv")


def test_merge_takes_results_and_paths(command):
    results = [spinsmith.search("parity", paper=True, seed=seed) for seed in range(6)]
    paths = [f"{seed}.json" for seed in range(6)]
    for result, path in zip(results, paths):
        result.save(path)
    for keep in (None, 4):
        spinsmith.merge([*results[:3], *paths[3:]], keep=keep).save("merged.json")
        theirs = command("merge", *paths, "--json", *(["--keep", keep] if keep else []))
        ours = json.loads(Path("merged.json").read_text())["solutions"]
        assert ours == json.loads(theirs.stdout)["solutions"] and len(ours) == (keep or 1)
    with pytest.raises(ValueError, match="result 2.*differs from result 1"):
        spinsmith.merge([results[0], spinsmith.search("equality", population=100, generations=30)])
    with pytest.raises(ValueError, match="no result to merge"):
        spinsmith.merge([])


def test_shape_stops_at_its_goal(root):
    result = spinsmith.shape(
        "cnot", system=root / "examples/gemini.toml", duration="1.1ms", stop_at_goal=True
    )
    assert 5e-4 < result.best.mean_infidelity <= 1e-3 and result.run["evaluations"] < 1600
