"""The problems of the `shape` part, and the simulation that judges a peer's pulse."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import expm

from .common import CNOT, TOFFOLI, Array, Molecule, gate_fidelity

FIDELITY = 0.999


@dataclass
class ShapeProblem:
    """A gate to make on one of the examples, in the slices of its file."""

    example: str
    gate_name: str
    gate: Array
    duration_s: float
    #: Whether the pulse must bear the ensemble of the file.
    robust: bool

    def __str__(self) -> str:
        ensemble = "" if self.robust else ", no ensemble"
        return f"{self.example}, {self.gate_name}, {self.duration_s * 1e3:g} ms{ensemble}"

    @cached_property
    def molecule(self) -> Molecule:
        molecule = Molecule.load(self.example)
        if self.robust:
            return molecule
        return replace(molecule, rf_scales=np.ones(1), rf_weights=np.ones(1), offsets=np.zeros(1))

    @property
    def slices(self) -> int:
        return round(self.duration_s / self.molecule.slice_s)

    def gate_between_waits(self) -> Array:
        """What the waveform alone must do, for a peer that knows nothing of dead times."""
        undo_wait = expm(2j * np.pi * self.molecule.dead_time_s * self.molecule.drift())
        return np.array(undo_wait @ self.gate @ undo_wait)

    def mean_fidelity(self, waveform: Array) -> float:
        """A row of `waveform` is a slice, with the factor on each of the molecule's `controls`."""
        molecule, mean = self.molecule, 0.0
        fields = np.tensordot(waveform, molecule.controls(), 1)
        for offset in molecule.offsets:
            drift = molecule.drift(offset)
            wait = expm(-2j * np.pi * molecule.dead_time_s * drift)
            for scale, weight in zip(molecule.rf_scales, molecule.rf_weights):
                propagator = wait
                for field in fields:
                    propagator = expm(-2j * np.pi * molecule.slice_s * (drift + scale * field)) @ propagator
                mean += weight * gate_fidelity(self.gate, wait @ propagator) / len(molecule.offsets)
        return mean

    def is_solved_by(self, waveform: Array) -> bool:
        """A peer may put the whole RF limit on both x and y, since its optimiser takes only a box as bounds."""
        fits = len(waveform) == self.slices and abs(waveform).max() <= 1
        return bool(fits and self.mean_fidelity(waveform) >= FIDELITY)


GEMINI = ShapeProblem("gemini", "CNOT", CNOT, 1e-3, robust=True)
TRIANGULUM = ShapeProblem("triangulum", "Toffoli", TOFFOLI, 12e-3, robust=False)
CROTONIC = ShapeProblem("crotonic", "CNOT on 3 and 4", np.kron(np.eye(4), CNOT), 8e-3, robust=True)
