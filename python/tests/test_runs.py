import json
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import spinsmith


def test_ctrl_c_raises_with_the_best_so_far():
    """The signal comes from a Python thread, which could not run if the GIL were held."""
    found = threading.Event()
    threading.Thread(target=lambda: found.wait() and os.kill(os.getpid(), signal.SIGINT), daemon=True).start()
    with pytest.raises(KeyboardInterrupt) as raised:
        spinsmith.solve("parity", effort=1e6, progress=lambda progress: progress.meets_goal and found.set())
    assert raised.value.result.run["ended"] == "interrupted" and raised.value.result.verify()


def test_a_slow_call_that_is_no_run_hears_ctrl_c(root):
    """Python would merge all the signals that came during a deaf call into one, and nothing would be raised."""
    heard = []

    def hear(*_):
        heard.append(True)
        if len(heard) == 5:
            raise KeyboardInterrupt

    Path("long.csv").write_text("amplitude_hz_13C,phase_deg_13C,seconds\n" + "1000,0,1e-5\n" * 300)
    before = signal.signal(signal.SIGALRM, hear)
    signal.setitimer(signal.ITIMER_REAL, 0.1, 0.1)
    try:
        with pytest.raises(KeyboardInterrupt):
            spinsmith.import_pulse("x90", "long.csv", spins=[1], system=root / "examples/twelve.toml")
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


def test_a_callback_that_fails_ends_the_run():
    with pytest.raises(ZeroDivisionError):
        spinsmith.solve("qft", effort=1e6, progress=lambda progress: 1 / 0)


def test_progress_is_shown_on_request_and_a_checkpoint_resumes(capsys, caplog):
    first = spinsmith.solve("parity", effort=0.02, checkpoint="state", progress=True)
    assert "100% shortening; best 1.2" in capsys.readouterr().err
    again = spinsmith.solve("parity", effort=0.02, checkpoint=Path("state"), progress=False)
    assert "resuming" in caplog.text and (again.best.steps == first.best.steps).all()
    assert "%" not in capsys.readouterr().err


def brief(shard):
    result = spinsmith.search("parity", population=50, generations=20, shard=shard)
    return result.verify() and result


def score(backend):
    return spinsmith.evaluate("parity", np.ones((10, 4, 4), np.uint8), backend=backend, threads=1)[0]


def test_forked_processes_run_and_send_back_results():
    here = brief(1)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        _, there = pool.map_async(brief, [0, 1]).get(timeout=120)
    assert (there.best.steps == here.best.steps).all()


def test_the_installed_command_saves_on_ctrl_c():
    words = ["solve", "qft", "--effort", "1e6", "-o", "out.json"]
    with subprocess.Popen([sys.executable, "-m", "spinsmith", *words], stderr=subprocess.PIPE) as child:
        assert child.stderr.readline().startswith(b"backend")
        child.send_signal(signal.SIGINT)
        assert b"Traceback" not in child.stderr.read() and child.wait() == 130
    assert json.loads(Path("out.json").read_text())["run"]["command"] == words


def test_only_numpy_is_needed():
    absent = "import sys; sys.modules.update(qiskit=None, qutip=None, scipy=None); import numpy, spinsmith"
    script = f"{absent}; assert spinsmith.solve(numpy.eye(8)[::-1]).verify()"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_the_notebook_runs(root):
    notebook = nbformat.read(root / "examples/circuit_to_waveform.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert {"image/svg+xml", "image/png"} <= {kind for output in outputs for kind in output.get("data", [])}


def test_a_child_forked_after_the_gpu_was_used_gets_an_error_and_still_has_the_cpu():
    assert score("gpu") == pytest.approx(score("cpu"), rel=1e-4)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        with pytest.raises(RuntimeError, match="spawn"):
            pool.apply_async(score, ["gpu"]).get(timeout=60)
        assert pool.apply_async(score, ["auto"]).get(timeout=60) == score("cpu")
