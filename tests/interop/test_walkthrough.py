"""The manual's walk-through, as a reader would type it."""

import csv
import json
import os
import re
import subprocess
from pathlib import Path

from test_spectra import bits_in_picture


def test_the_walk_through_gives_what_it_says(spinsmith):
    page = (spinsmith.root / "docs/walkthrough.md").read_text()
    Path("bin").mkdir()
    Path("bin/spinsmith").symlink_to(spinsmith.binary)
    environment = os.environ | {"PATH": f"{Path('bin').resolve()}{os.pathsep}{os.environ['PATH']}"}
    printed = ""
    for name, language, text in re.findall(r"(?:as `(\S+)`:\n\n)?```(\w+)\n(.*?)```", page, re.DOTALL):
        assert bool(name) != (language == "sh"), text
        if name:
            Path(name).write_text(text)
        else:
            printed += subprocess.check_output(["sh", "-ec", text], env=environment, text=True)

    assert "-348.00" in printed and " 348.00" in printed
    named = re.findall(r"^\| `(gates/\S+)`", page, re.MULTILINE)
    assert len(named) == 4 and all(Path(file).is_file() for file in named)
    assert "The spectrum to expect" in Path("gates/html/grover.html").read_text()
    assert bits_in_picture("grover.svg") == bits_in_picture(spinsmith.root / "docs/grover.svg") == "10"

    rows = list(csv.DictReader(Path("gates/library.csv").read_text().splitlines()))
    assert [row["origin"] for row in rows] == ["repaired"] * 3 + ["derived from x90_1"]
    for row in rows:
        result = f"gates/{row['name']}.json"
        assert json.loads(Path(result).read_text())["system"]["shifts_hz"] == [60, 0]
        assert (
            spinsmith.run("export", result, "--to", "spinq")
            == Path(f"gates/spinq/{row['name']}.json").read_text()
        )
