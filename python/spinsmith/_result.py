"""Results, and their files."""

from __future__ import annotations

import json
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._solution import Format, PhaseSense, Solution, Verification
from ._spectrum import Spectrum
from ._system import FilePath, System

_TRACE_COLUMNS = [
    *((name, "i8") for name in ("round", "rows", "generation", "members")),
    ("fitness", "U8"),
    *((name, "f8") for name in ("best", "mean", "diversity")),
]


class Result:
    """What a run found, or `load` read. It prints as the commands' summary, and a notebook draws `best`."""

    #: Those that meet the goal first, shortest first. The commands count them from 1.
    solutions: tuple[Solution, ...]
    #: After `shape`, it has every default filled in.
    system: System
    #: The run's `seed`, `backend`, `ended`, `elapsed_s`, `evaluations` and `settings`, if the file has them.
    #: After `search` it may have `runs`, which tells how they ended, and the best `fitness`.
    run: dict[str, Any]
    #: The generations of a genetic algorithm, with the columns of `--trace`, ready for `pandas.DataFrame`.
    trace: NDArray[np.void]

    def __init__(self, stored: _native.ResultFile, measured: _native.ResultFile) -> None:
        # A file's claims are kept, for `verify` and `save`, but never shown.
        self._stored, self._measured = stored, measured
        content = json.loads(measured.to_json())
        self.system = System._of(measured.system())
        self.run = content.get("run", {})
        lines = [tuple(line[name] for name, _ in _TRACE_COLUMNS) for line in self.run.pop("trace", [])]
        self.trace = np.array(lines, _TRACE_COLUMNS)
        described = zip(content["solutions"], measured.descriptions(), strict=True)
        self.solutions = tuple(
            Solution(
                duration_s=keys["duration_s"],
                infidelity=keys["infidelity"],
                mean_infidelity=keys.get("mean_infidelity"),
                worst_infidelity=keys.get("worst_infidelity"),
                standard_error=keys.get("standard_error"),
                zero_quantum=keys.get("zero_quantum"),
                infidelity_with_coherences=keys.get("infidelity_with_coherences"),
                relaxed_infidelity=keys.get("relaxed_infidelity"),
                pulse_figures=tuple(keys.get("pulse_figures", ())),
                output_order=tuple(keys.get("output_order", ())) or None,
                meets_goal=meets_goal,
                pulse_count=keys["pulse_count"],
                rf_flip_deg=keys["rf_flip_deg"],
                found_by=keys.get("found_by", ""),
                decomposition=decomposition,
                _sequence=keys["sequence"],
                _readouts=dict(zip(content.get("task", {}).get("read", ()), keys.get("readout_shapes", ()))),
                _stored=stored,
                _index=index,
            )
            for index, (keys, (meets_goal, decomposition)) in enumerate(described)
        )

    @cached_property
    def target(self) -> NDArray[np.complex128]:
        """The gate on all the spins, with spin 1 as the high bit, or the ket to reach, as a column."""
        rows = self._stored.target(None)
        if rows is None:
            raise AttributeError("only a gate or a state has a target matrix")
        return rows

    @property
    def best(self) -> Solution:
        """The shortest solution that meets the goal, or else the closest."""
        return self.solutions[0]

    def save(self, path: FilePath) -> None:
        """Writes the result file, atomically, for `load` and the commands to read."""
        self._stored.write(path)

    def verify(
        self, *, offset_hz: float | None = None, system: System | FilePath | None = None
    ) -> Verification:
        """`Solution.verify` for the best solution."""
        return self.best.verify(offset_hz=offset_hz, system=system)

    def spectrum(
        self,
        *,
        from_: str | None = None,
        read: int | Sequence[int] | None = None,
        system: System | FilePath | None = None,
    ) -> Spectrum:
        """`Solution.spectrum` for the best solution."""
        return self.best.spectrum(from_=from_, read=read, system=system)

    def export(
        self,
        to: Format,
        path: FilePath | None = None,
        *,
        phase_sense: PhaseSense | None = None,
        reverse_phases: bool = False,
    ) -> str:
        """`Solution.export` for the best solution."""
        return self.best.export(to, path, phase_sense=phase_sense, reverse_phases=reverse_phases)

    def __repr__(self) -> str:
        return self._measured.summary().rstrip()

    def _repr_svg_(self) -> str:
        return self.best._repr_svg_()

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_json, (self._stored.to_json(),)


def _from_json(text: str) -> Result:
    stored = _native.ResultFile(text)
    return Result(stored, stored.remeasured())


def load(path: FilePath) -> Result:
    """Reads a result file of this or any earlier release, and simulates its solutions again."""
    stored = _native.ResultFile.read(path)
    return Result(stored, stored.remeasured())
