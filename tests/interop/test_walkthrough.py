"""The manual's walk-through, as a reader would type it, but with less work for each pulse."""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest
import tomllib
from test_spectra import bits_in_picture

LIGHTLY = "--fidelity 0.99 --effort 0.15"


def test_the_walk_through_gives_what_it_says(spinsmith):
    page = (spinsmith.root / "docs/walkthrough.md").read_text()
    Path("bin").mkdir()
    Path("bin/spinsmith").symlink_to(spinsmith.binary)
    Path("examples").symlink_to(spinsmith.root / "examples")
    environment = os.environ | {"PATH": f"{Path('bin').resolve()}{os.pathsep}{os.environ['PATH']}"}
    printed = ""
    for text in re.findall(r"```sh\n(.*?)```", page, re.DOTALL):
        text = text.replace("spinsmith experiment", f"spinsmith experiment {LIGHTLY}")
        printed += subprocess.check_output(["sh", "-ec", text], env=environment, text=True)

    assert "12 peaks assigned, at 1.32 Hz RMS" in printed and "with relaxation" in printed
    fitted = tomllib.loads(Path("fitted.toml").read_text())
    assert fitted["shifts_hz"] == pytest.approx([-1191.1, 30.4, 873.7], abs=0.1)
    assert bits_in_picture(spinsmith.root / "docs/grover.svg") == "101"
    # Pulses of 0.99 give shorter lines, and leave small ones of the other sign.
    assert bits_in_picture("grover.svg", least_height=40, most_opposite=0.1) == "101"
    steps = json.loads(Path("grover.json").read_text())["solutions"][0]["sequence"]
    assert [step["type"] for step in steps] == ["shape", "gradient", "shape", "gradient", "shape"]
    shapes = re.findall(r"^;spnam\d+ : (\S+)", Path("grover.pp").read_text(), re.MULTILINE)
    assert len(shapes) == 6 and all(Path(name).is_file() for name in shapes)
