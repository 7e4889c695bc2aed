"""spinsmith's entry in the `solve` part."""

import json
import math
from pathlib import Path
from tempfile import TemporaryDirectory

import spinsmith

from .chain import ChainProblem
from .common import TOFFOLI

#: `solve` takes no duration to stop at, so it uses all its time. This is several times what it needs.
TIME_LIMIT_S = 5


def seconds_to_goal(problem: ChainProblem, seed: int, patience_s: float) -> float:
    """The history gains an entry only when a round ends, so this is an upper bound."""
    result = spinsmith.solve(
        TOFFOLI,
        couplings=(1, 1, 0),
        time_limit=min(TIME_LIMIT_S, patience_s),
        seed=seed,
        threads=1,
        backend="cpu",
        progress=False,
    )
    with TemporaryDirectory() as folder:
        result.save(path := Path(folder, "result.json"))
        history = json.loads(path.read_text())["history"]
    for milestone in history:
        if problem.is_met_by(milestone["infidelity"], milestone["duration_s"]):
            return float(milestone["elapsed_s"])
    return math.inf
