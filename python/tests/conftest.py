"""The installed package, held to NumPy, SciPy, Qiskit, QuTiP and its own command."""

import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from scipy.stats import unitary_group


@pytest.fixture(autouse=True, scope="session")
def hears_ctrl_c():
    """A shell's background job ignores it, and a run that a test interrupts would never end."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def root():
    return Path(__file__).resolve().parents[2]


@pytest.fixture
def gate():
    return unitary_group.rvs(8, random_state=3)


@pytest.fixture
def command():
    def run(*arguments):
        line = [Path(sys.executable).with_name("spinsmith"), *map(str, arguments)]
        return subprocess.run(line, capture_output=True, text=True, check=False)

    return run


@pytest.fixture
def words():
    """A message's words, which are the same whether it spells its settings as flags or as keywords."""
    return lambda message: " ".join(re.findall(r"[^\W_]+", message))
