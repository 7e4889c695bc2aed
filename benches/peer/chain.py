"""The problems of the `solve` part, and the simulation that judges a peer's sequence."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from .common import TOFFOLI, Array, gate_fidelity, pauli

EXACT = 1e-10
#: Equal delays add up to their duration only to within this many seconds.
ROUNDING_S = 1e-12
#: The Hamiltonian of the chain, with J12 = J23 = 1 Hz, in radians a second.
COUPLINGS = 2 * np.pi * (pauli("zz1") + pauli("1zz")) / 4
#: A step of a sequence is its seconds, and the angles that its fields alone would give, by spin and axis.
STEP = np.dtype([("seconds", float), ("radians", float, (3, 3))])
#: `Ix`, `Iy` and `Iz` of each spin.
AXES = np.array([[pauli("1" * spin + axis + "1" * (2 - spin)) / 2 for axis in "xyz"] for spin in range(3)])


@dataclass(frozen=True)
class ChainProblem:
    """An exact Toffoli on the chain, in no more than a given time."""

    duration_s: float

    def __str__(self) -> str:
        return f"Toffoli on the chain, {self.duration_s}/J"

    def is_met_by(self, infidelity: float, duration_s: float) -> bool:
        return bool(infidelity <= EXACT and duration_s <= self.duration_s + ROUNDING_S)

    def is_solved_by(self, steps: Array) -> bool:
        """A step of no length is a hard pulse, and one with no angles is a delay."""
        propagator = np.eye(8, dtype=complex)
        for seconds, radians in steps:
            propagator = expm(-1j * (seconds * COUPLINGS + np.tensordot(radians, AXES))) @ propagator
        return self.is_met_by(1 - gate_fidelity(TOFFOLI, propagator), steps["seconds"].sum())


#: `solve` gets to 1.76/J within seconds, so the second leaves little room.
LOOSE, TIGHT = ChainProblem(2.0), ChainProblem(1.8)
