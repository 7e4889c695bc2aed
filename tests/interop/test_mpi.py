import json
import os
import subprocess
from pathlib import Path

# Two ranks on this machine, which talk over loopback only.
MPIRUN = ["mpirun", "-np", "2", "--host", "localhost:2", "--oversubscribe", "--bind-to", "none"]
MPIRUN += ["--mca", "oob_tcp_if_include", "lo", *(["--allow-run-as-root"] if os.geteuid() == 0 else [])]


def shortest(result):
    return result["solutions"][0]["duration_s"]


def test_two_ranks_differ_and_merge_to_the_better(spinsmith):
    command = [spinsmith.binary, "solve", "qft", "--effort", "0.1", "--threads", "1", "-o", "{shard}.json"]
    done = subprocess.run([*MPIRUN, *command], capture_output=True, text=True, check=True)
    assert "shard 0/2, from Open MPI" in done.stderr and "shard 1/2, from Open MPI" in done.stderr
    parts = [json.loads(Path(f"{rank}.json").read_text()) for rank in (0, 1)]
    assert parts[0]["solutions"] != parts[1]["solutions"]
    merged = spinsmith.json("merge", "0.json", "1.json")
    assert shortest(merged) <= min(map(shortest, parts)) * (1 + 1e-5)


def test_with_one_rank_killed_the_others_result_merges(spinsmith):
    # Rank 1 is killed once rank 0 is at work. mpirun then ends rank 0, which saves its best.
    script = """
        "$0" solve toffoli --time-limit 100 --checkpoint {shard}.state -o {shard}.json --threads 1 &
        if [ "$OMPI_COMM_WORLD_RANK" = 0 ]; then trap '' TERM; wait; exit; fi
        until [ -e 0.state ]; do sleep 0.1; done
        kill -KILL $! $$
    """
    done = subprocess.run([*MPIRUN, "sh", "-c", script, spinsmith.binary], timeout=90, check=False)
    assert done.returncode != 0 and not Path("1.json").exists()
    merged = spinsmith.json("merge", "0.json", "1.json")
    assert shortest(merged) == shortest(json.loads(Path("0.json").read_text()))
    assert merged["solutions"][0]["infidelity"] <= 1e-10
