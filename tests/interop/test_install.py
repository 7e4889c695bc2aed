import json
import subprocess
import tarfile
from pathlib import Path


def test_the_packaged_crate_installs_from_a_git_url_and_solves(spinsmith):
    """One build tests both what the package holds and the install, since each takes a while."""
    command = ["cargo", "package", "--no-verify", "--allow-dirty", "--target-dir", Path.cwd()]
    subprocess.run(command, cwd=spinsmith.root, check=True)
    with tarfile.open(next(Path("package").glob("*.crate"))) as archive:
        archive.extractall("unpacked", filter="data")
    source = next(Path("unpacked").resolve().iterdir())
    author = ["-c", "user.name=spinsmith", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    for words in (["init", "-q"], ["add", "."], [*author, "commit", "-qm", "Package"]):
        subprocess.run(["git", *words], cwd=source, check=True)

    # Sharing the target folder saves building the dependencies again.
    options = ["--locked", "--root", "installed", "--target-dir", spinsmith.target_dir]
    # What is tested here is the package. Optimising it once more would take a core four minutes.
    options += ["--config", "profile.release.package.spinsmith.opt-level=0"]
    subprocess.run(["cargo", "install", "--git", source.as_uri(), "spinsmith", *options], check=True)
    briefly = ["--effort", "0.01", "--population", "10", "--generations", "1"]
    printed = subprocess.check_output(["installed/bin/spinsmith", "solve", "parity", *briefly, "--json"])
    best = json.loads(printed)["solutions"][0]
    assert best["duration_s"] <= 1.2248 and best["infidelity"] <= 1e-10
