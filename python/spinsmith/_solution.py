"""One solution: its figures, steps, waveforms, propagator, checks and exports."""

from __future__ import annotations

import json
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._environment import note
from ._spectrum import Spectrum
from ._system import FilePath, System, chosen

Format: TypeAlias = Literal["simpson", "bruker", "varian", "spinq", "qasm", "csv", "svg", "html"]
PhaseSense: TypeAlias = str | Mapping[str, str]

_NUMBERS = ("angle_deg", "phase_deg", "seconds", "amplitude_hz", "offset_hz")
_STEP = np.dtype([("step", int), ("type", "U8"), ("spin", int), *((name, float) for name in _NUMBERS)])


def spelt(sense: PhaseSense | None) -> str | None:
    """As the commands take it."""
    return (
        ",".join(f"{name}={word}" for name, word in sense.items()) or None
        if isinstance(sense, Mapping)
        else sense
    )


def as_list(spins: int | Sequence[int] | None) -> object:
    """One spin as a list of one."""
    return [spins] if isinstance(spins, numbers.Integral) else spins


@dataclass(frozen=True, eq=False)
class Waveform:
    """One channel's field, which is constant in each slice."""

    slice_s: float
    amplitude_hz: NDArray[np.float64] = field(repr=False)
    phase_deg: NDArray[np.float64] = field(repr=False)

    @property
    def time_s(self) -> NDArray[np.float64]:
        """When each slice starts."""
        return self.slice_s * np.arange(len(self.amplitude_hz), dtype=np.float64)

    @property
    def field_hz(self) -> NDArray[np.complex128]:
        """x + iy in each slice."""
        return np.asarray(self.amplitude_hz * np.exp(1j * np.radians(self.phase_deg)), np.complex128)


@dataclass(frozen=True, eq=False)
class Segments:
    """One channel's field, with a width for each value."""

    widths_s: NDArray[np.float64]
    amplitude_hz: NDArray[np.float64]
    phase_deg: NDArray[np.float64]


def _segments(step: dict[str, Any]) -> dict[str, Segments]:
    return {
        nucleus: Segments(
            np.array(step.get("widths_s") or [step["slice_s"]] * len(wave["phase_deg"])),
            np.array(wave["amplitude_hz"]),
            np.array(wave["phase_deg"]),
        )
        for nucleus, wave in step["channels"].items()
    }


@dataclass(frozen=True, repr=False)
class Verification:
    """What `spinsmith verify --json` gives, and it prints as the command does.

    It is true if every claim holds and a solution meets the goal.
    """

    passed: bool
    #: Each solution's true figures, and its `faults`.
    solutions: list[dict[str, Any]]
    #: Fidelities with finite pulses, RF errors and offsets, unless the pulse is shaped.
    laboratory: dict[str, Any] | None
    #: A shaped pulse's `fidelities` by `rf_scales` and `offsets_hz`, and the load on its `channels`.
    robustness: dict[str, Any] | None
    _text: str
    #: After gradients or an experiment: its `populations`, `relaxed_populations` and `ideal_populations`.
    outcome: dict[str, Any] | None = field(default=None, kw_only=True)
    #: Where the system has T2, the number of the solution that is best with relaxation, from 1.
    best_with_relaxation: int | None = field(default=None, kw_only=True)

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return self._text.rstrip()


@dataclass(frozen=True, eq=False)
class Solution:
    """A pulse sequence or a shaped pulse. Its figures come from a simulation of its steps."""

    duration_s: float
    #: For a gate U on n spins, 1 - |Tr G†U| / 2ⁿ, where G is its propagator. Other tasks have their own.
    infidelity: float
    #: Of a shaped pulse, over the ensemble. Its goal is for the mean.
    mean_infidelity: float | None
    worst_infidelity: float | None = field(repr=False)
    #: Of the mean, where the figures come from random states.
    standard_error: float | None = field(default=None, repr=False, kw_only=True)
    #: Of a pseudo-pure state: the norm of the coherences that a gradient leaves, over that of the state.
    zero_quantum: float | None = field(default=None, repr=False, kw_only=True)
    #: Of a pseudo-pure state of one pulse: the true mean, in which those coherences count too.
    infidelity_with_coherences: float | None = field(default=None, repr=False, kw_only=True)
    #: Of shaped pulses on a system that has T2: the mean with relaxation. No goal is for this.
    relaxed_infidelity: float | None = field(default=None, repr=False, kw_only=True)
    #: In an experiment, the figures and the goal of each pulse and readout. The others are of the state at the end.
    pulse_figures: tuple[dict[str, Any], ...] = field(default=(), repr=False, kw_only=True)
    #: The spin, from 1, on which each of the target's output qubits ends up, or None if that is its own.
    output_order: tuple[int, ...] | None = field(default=None, kw_only=True)
    meets_goal: bool
    pulse_count: int
    rf_flip_deg: float = field(repr=False)
    found_by: str = field(repr=False)
    #: The product of exponentials that it was compiled from, with the last factor leftmost.
    decomposition: str | None = field(repr=False)
    _sequence: list[dict[str, Any]] = field(repr=False)
    _readouts: dict[int, dict[str, Any]] = field(default_factory=dict, repr=False, kw_only=True)
    _stored: _native.ResultFile = field(repr=False)
    _index: int = field(repr=False)

    @cached_property
    def steps(self) -> NDArray[np.void]:
        """The steps in time order, as a structured array with the columns of the CSV export.

        A drive has a line for each field, which share a `step`. What does not apply is 0.
        """
        lines = []
        for number, step in enumerate(self._sequence, 1):
            length = {"type": "shape", "seconds": self._shape_s(step)} if "channels" in step else {}
            for rf in step.get("fields") or [{}]:
                cells = step | length | rf
                lines.append((number, *(cells.get(name, 0) for name in ("type", "spin", *_NUMBERS))))
        return np.array(lines, _STEP)

    def _shape_s(self, step: dict[str, Any]) -> float:
        if len(self._sequence) == 1:
            return self.duration_s
        return float(next(iter(_segments(step).values())).widths_s.sum())

    @cached_property
    def shapes(self) -> tuple[dict[str, Segments], ...]:
        """Each shape among its steps, in time order, with its field for each nucleus."""
        return tuple(_segments(step) for step in self._sequence if "channels" in step)

    @cached_property
    def readouts(self) -> dict[int, dict[str, Segments]]:
        """An experiment's shape for each spin that it reads. Each follows the steps in a scan of its own."""
        return {spin: _segments(step) for spin, step in self._readouts.items()}

    def _check_one_shape(self) -> None:
        if len(self.shapes) > 1:
            raise AttributeError(f"the solution has {len(self.shapes)} shapes; see `shapes`")

    @cached_property
    def waveforms(self) -> dict[str, Waveform]:
        """A shaped pulse's waveform for each nucleus. Other solutions have none.

        Where the segments of an imported pulse share no slice, this is their mean over 20,000.
        """
        self._check_one_shape()
        has_segments = any(step["type"] == "segments" for step in self._sequence)
        steps = json.loads(self._stored.on_equal_slices(self._index)) if has_segments else self._sequence
        return {
            nucleus: Waveform(step["slice_s"], np.array(wave["amplitude_hz"]), np.array(wave["phase_deg"]))
            for step in steps
            for nucleus, wave in step.get("channels", {}).items()
        }

    @cached_property
    def segments(self) -> dict[str, Segments]:
        """The same with a width for each value, which is exact for any pulse."""
        self._check_one_shape()
        return self.shapes[0] if self.shapes else {}

    @cached_property
    def propagator(self) -> NDArray[np.complex128]:
        """The matrix of its steps, with spin 1 as the high bit. Its global phase is not the target's.

        Steps with a gradient among them have none, and raise ValueError.
        """
        return self._stored.propagator(self._index)

    def to_qiskit(self) -> Any:
        """The propagator as a Qiskit Operator, with spin 1 as qubit 0, and the target's global phase."""
        from qiskit.quantum_info import Operator

        return Operator(self._aligned()).reverse_qargs()

    def to_qutip(self) -> Any:
        """The propagator as a Qobj, with the target's global phase."""
        from qutip import Qobj

        return Qobj(self._aligned(), dims=[[2] * (len(self.propagator).bit_length() - 1)] * 2)

    def _aligned(self) -> NDArray[np.complex128]:
        gate = self._stored.target(self._index)
        if gate is None or gate.shape != self.propagator.shape:
            return self.propagator
        return self.propagator * complex(np.exp(1j * np.angle(np.vdot(self.propagator, gate))))

    def verify(
        self, *, offset_hz: float | None = None, system: System | FilePath | None = None
    ) -> Verification:
        """Checks what its result claims, and tests it under imperfections.

        `offset_hz` is how far off resonance the spins are put. `system` is another calibration.
        """
        keywords = {"solution": self._index + 1, "offset_hz": offset_hz, "system": chosen(None, system)}
        report, text = self._stored.verify(keywords)
        parts = json.loads(report)
        later = {key: parts[key] for key in ("outcome", "best_with_relaxation")}
        return Verification(
            parts["passed"], parts["solutions"], parts["laboratory"], parts["robustness"], text, **later
        )

    def spectrum(
        self,
        *,
        from_: str | None = None,
        read: int | Sequence[int] | None = None,
        system: System | FilePath | None = None,
    ) -> Spectrum:
        """The populations after it, and each nucleus's lines after a 90° readout, beside the ideal gate's.

        `from_` is "thermal", "pps" or bits such as "01". The default is the start that a state or a transfer
        was made for, and otherwise "thermal". `system` is another calibration for a shape.
        The spins of `read` are read one at a time, so that a basis state shows one line. The default is what an
        experiment reads, and otherwise all the spins of each nucleus at once.
        """
        keywords = {
            "solution": self._index + 1,
            "from_": from_,
            "read": as_list(read),
            "system": chosen(None, system),
        }
        return Spectrum._of(*self._stored.spectrum(keywords))

    def export(
        self,
        to: Format,
        path: FilePath | None = None,
        *,
        phase_sense: PhaseSense | None = None,
        reverse_phases: bool = False,
    ) -> str:
        """Returns the export's text, and writes it to `path` if that is given.

        A shape for `bruker`, or of several channels for `varian`, needs a path: its other files go beside it.
        `phase_sense` is "model" or "reversed", or a dict of those by nucleus, for a console that counts phases
        in another way than is usual for the format. `reverse_phases` reverses all channels.
        """
        keywords = {
            "to": to,
            "solution": self._index + 1,
            "path": path,
            "phase_sense": spelt(phase_sense),
            "reverse_phases": reverse_phases,
        }
        text, notes = self._stored.export(keywords)
        note(notes)
        return text

    def _repr_svg_(self) -> str:
        return self._stored.export({"to": "svg", "solution": self._index + 1})[0]
