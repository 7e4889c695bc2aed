"""Operators and molecules for the peers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import tomllib
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
#: A piece of work, and the members or gradients in it.
Work: TypeAlias = tuple[Callable[[], object], int]

EXAMPLES = Path(__file__).parents[2] / "examples"
LETTERS = {"1": [[1, 0], [0, 1]], "x": [[0, 1], [1, 0]], "y": [[0, -1j], [1j, 0]], "z": [[1, 0], [0, -1]]}


def pauli(word: str) -> Array:
    return reduce(np.kron, (np.array(LETTERS[letter], complex) for letter in word))


@dataclass
class Molecule:
    """One of the examples with a single channel. Its operators are in Hz."""

    shifts: Array
    couplings: dict[tuple[int, ...], float]
    max_rf: float
    slice_s: float
    #: The RF scale and the offset of each member.
    members: Array

    @classmethod
    def load(cls, name: str) -> "Molecule":
        keys = tomllib.loads((EXAMPLES / f"{name}.toml").read_text())
        pairs = {
            tuple(int(k) - 1 for k in pair.replace("-", "")): hz for pair, hz in keys["couplings_hz"].items()
        }
        members = [
            (scale, hz) for scale in keys["ensemble"]["rf_scales"] for hz in keys["ensemble"]["offsets_hz"]
        ]
        (max_rf,) = keys["max_rf_hz"].values()
        return cls(np.array(keys["shifts_hz"]), pairs, max_rf, keys["slice_us"] * 1e-6, np.array(members))

    def operator(self, axis: str, *spins: int) -> Array:
        return pauli("".join(axis if k in spins else "1" for k in range(len(self.shifts)))) / (
            1 << len(spins)
        )

    def total(self, axis: str, weights: Array | float = 1) -> Array:
        each = np.broadcast_to(weights, self.shifts.shape)
        return np.array(sum(weight * self.operator(axis, k) for k, weight in enumerate(each)))

    def coupling(self, axes: str = "xyz") -> Array:
        return np.array(
            sum(hz * self.operator(axis, *pair) for pair, hz in self.couplings.items() for axis in axes)
        )
