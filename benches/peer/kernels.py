"""The `kernels` part: the rates of spinsmith's kernels beside the same work in JAX and SciPy.

Those peers are this project's own baselines. Each is first checked against spinsmith or an exact exponential.
The rounds take turns, so that all meet the same noise, and the figures are their medians.
"""

import json
import subprocess
import sys
import timeit
from functools import partial
from statistics import median

import jax
import numpy as np

import spinsmith

from .common import Work
from .fitness import GATE, RNG, ROWS, fitness_peers
from .gradients import SIZES, gradient_peer

ROUNDS, MEMBERS = 5, 1_000_000


def rate(work: Work) -> float:
    """The median of a few calls, as `spinsmith bench` takes it."""
    return work[1] / median(timeit.repeat(lambda: jax.block_until_ready(work[0]()), number=1, repeat=3))


def rust_rates() -> dict[str, float]:
    words = ["bench", "--backend", "cpu", "--sizes", str(MEMBERS), "--json"]
    words += ["--jobs", "evaluation,paper,shape", "--fitness", "f2"]
    report = json.loads(
        subprocess.check_output([sys.executable, "-m", "spinsmith", *words], stderr=subprocess.DEVNULL)
    )
    (rates,) = report["backends"][1]["rates"]
    return {
        "F2, spinsmith": rates["evaluation"],
        "F2, whole generations": rates["generations"],
        "triangulum, spinsmith": report["shape_gradients_per_s"],
        **{
            f"{name}, spinsmith": own["per_second"]
            for own in report["shape_gradients_by_molecule"]
            if (name := own["name"].partition(",")[0]) in SIZES
        },
    }


def compare_kernels() -> None:
    digits = RNG.integers([0, 1, 0, 0], 10, (MEMBERS, ROWS, 4), np.uint8)
    real = np.stack([RNG.integers(1, 64, (MEMBERS, ROWS)), RNG.uniform(0, 360, (MEMBERS, ROWS))], -1)
    works: dict[str, Work] = {
        **fitness_peers(),
        **{f"{name}, JAX": gradient_peer(name) for name in SIZES},
        "F2, evaluate on digits": (partial(spinsmith.evaluate, GATE, digits), MEMBERS),
        "F2, evaluate on angles": (partial(spinsmith.evaluate, GATE, real), MEMBERS),
    }
    rounds = [{name: rate(work) for name, work in works.items()} | rust_rates() for _ in range(ROUNDS)]
    print(f"{'':24}{'a second':>12}{'× JAX':>8}{'× spinsmith':>13}")
    for name in sorted(rounds[0]):
        kind = name.partition(",")[0]
        peer, own = (
            median(one[name] / one[f"{kind}, {who}"] for one in rounds) for who in ("JAX", "spinsmith")
        )
        print(f"{name:24}{median(one[name] for one in rounds):12,.1f}{peer:8.3g}{own:13.2g}")
