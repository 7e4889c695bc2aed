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
CNOT = np.eye(4, dtype=complex)[[0, 1, 3, 2]]
TOFFOLI = np.eye(8, dtype=complex)[[0, 1, 2, 3, 4, 5, 7, 6]]


def pauli(word: str) -> Array:
    return reduce(np.kron, (np.array(LETTERS[letter], complex) for letter in word))


def gate_fidelity(gate: Array, propagator: Array) -> float:
    return float(abs(np.vdot(gate, propagator))) / len(gate)


@dataclass
class Molecule:
    """One of the examples. Its operators are in Hz, and an RF scale applies to all its channels together."""

    nuclei: list[str]
    shifts: Array
    couplings: dict[tuple[int, ...], float]
    #: The examples that are used here have one limit for all their channels.
    max_rf: float
    slice_s: float
    dead_time_s: float
    rf_scales: Array
    #: They add up to one.
    rf_weights: Array
    offsets: Array

    @classmethod
    def load(cls, name: str) -> "Molecule":
        keys = tomllib.loads((EXAMPLES / f"{name}.toml").read_text())
        pairs = {
            tuple(int(k) - 1 for k in pair.replace("-", "")): hz for pair, hz in keys["couplings_hz"].items()
        }
        (max_rf,) = set(keys["max_rf_hz"].values())
        ensemble = keys["ensemble"]
        weights = np.array(ensemble.get("rf_weights", np.ones(len(ensemble["rf_scales"]))))
        return cls(
            nuclei=keys["nuclei"],
            shifts=np.array(keys["shifts_hz"]),
            couplings=pairs,
            max_rf=max_rf,
            slice_s=keys["slice_us"] * 1e-6,
            dead_time_s=keys.get("dead_time_us", 0) * 1e-6,
            rf_scales=np.array(ensemble["rf_scales"]),
            rf_weights=weights / weights.sum(),
            offsets=np.array(ensemble["offsets_hz"]),
        )

    @property
    def members(self) -> Array:
        """The RF scale and the offset of each member."""
        return np.array([(scale, offset) for scale in self.rf_scales for offset in self.offsets])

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

    def drift(self, offset: float = 0) -> Array:
        """The Hamiltonian with no RF. Only spins of one nucleus keep the x and y terms of their coupling."""
        drift = self.total("z", self.shifts + offset)
        for (first, second), hz in self.couplings.items():
            for axis in "xyz" if self.nuclei[first] == self.nuclei[second] else "z":
                drift += hz * self.operator(axis, first, second)
        return drift

    def controls(self) -> Array:
        """The x and then the y field of each channel, at the RF limit."""
        controls = []
        for nucleus in dict.fromkeys(self.nuclei):
            driven = np.array(self.nuclei) == nucleus
            controls += [self.total(axis, self.max_rf * driven) for axis in "xy"]
        return np.array(controls)
