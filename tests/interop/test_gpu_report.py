"""benches/gpu-report, with little time."""

import os
import re
import subprocess
from pathlib import Path


def report(spinsmith, *options, **environment):
    environment = os.environ | {"SPINSMITH": str(spinsmith.binary)} | environment
    line = [spinsmith.root / "benches/gpu-report", *options]
    return subprocess.run(line, env=environment, capture_output=True, text=True, check=False)


def test_one_report_has_the_hardware_and_every_part_and_replaces_no_file(spinsmith):
    done = report(spinsmith, "--seconds", "10")
    assert done.returncode == 0, done.stderr
    (path,) = Path().glob("gpu-report-*.md")
    text = path.read_text()
    assert spinsmith.json("devices")["adapters"][0]["name"] in text.splitlines()[0]
    titles = re.findall(r"^## (.*)", text, re.MULTILINE)
    assert titles[0] == "The shaders' tests" and sum(title.startswith("bench") for title in titles) == 5
    for backend in ("gpu", "cpu"):
        jobs = [title.split()[0] for title in titles if title.endswith(f"on the {backend}")]
        assert jobs == ["search", "search", "refine", "solve", "shape"]
    assert '"verify" confirms it' in text and "stopped at its limit" in text

    again = report(spinsmith, "--seconds", "10")
    assert again.returncode == 2 and "exists" in again.stderr and path.read_text() == text


def test_a_failing_part_fails_the_report(spinsmith):
    failing = Path("failing").resolve()
    failing.write_text(
        '#!/bin/sh\n[ "$1" = devices ] && echo "gpu adapter 0: A Card, Vulkan, discrete GPU"\n'
    )
    failing.chmod(0o755)
    done = report(spinsmith, SPINSMITH=str(failing), SPINSMITH_TESTS=str(failing))
    assert done.returncode == 1 and "Parts that failed: 16." in Path("gpu-report-A-Card.md").read_text()
