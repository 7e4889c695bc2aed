"""A molecule's shifts and couplings, from the peaks of its spectrum."""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._environment import note
from ._report import Report
from ._system import FilePath, System

PeakList: TypeAlias = FilePath | Sequence[float] | NDArray[Any]


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Report):
    """What `fit` found. It prints as the command does, and a notebook draws it."""

    #: The guess, with the fitted shifts and couplings.
    system: System
    #: Why the fit is bad, or None if it is good.
    problem: str | None
    #: Over the peaks that are assigned.
    rms_hz: float
    #: By a name such as "shift 1" or "J12".
    values_hz: dict[str, float]
    #: The standard error of each value, or None where the peaks do not determine it.
    errors_hz: dict[str, float | None]
    #: Each has a `nucleus`, `measured_hz`, `fitted_hz` and its number of `lines`. An extra peak has no
    #: `fitted_hz`, and a missing line no `measured_hz`.
    residuals: list[dict[str, Any]]
    _toml: str
    _text: str
    _svg: str

    def save(self, path: FilePath) -> None:
        """Writes the system file. It keeps the comments of a guess that was a file."""
        Path(path).write_text(self._toml, encoding="utf-8")


def _as_input(peaks: PeakList) -> FilePath | tuple[str, str]:
    if isinstance(peaks, str | os.PathLike):
        return peaks
    positions = np.asarray(peaks, dtype=float)
    if positions.ndim != 1:
        raise ValueError("give the peaks of a nucleus as one row of positions")
    return "the list of peaks", "\n".join(repr(position) for position in positions.tolist())


def fit(
    peaks: PeakList | Sequence[FilePath] | Mapping[str, PeakList],
    *,
    system: System | FilePath,
    unit: Literal["ppm", "hz", "hz-from-0-ppm"] | None = None,
    tolerance: float | None = None,
) -> Fit:
    """Fits the shifts and the couplings of up to eight spins, from the guess in `system`.

    `peaks` is a list of positions, the path of a peak list, several paths, or a dict of either by nucleus.
    `unit` says what the numbers are, where "hz" counts from the carrier. Without it they are what a file says,
    or else what suits the guess. The couplings keep their signs.

    If the fit is bad, as when its RMS residual is above `tolerance`, or 2 Hz, there is a RuntimeWarning.
    """
    lists: list[Any] = [peaks]
    if isinstance(peaks, Mapping):
        lists = list(peaks.values())
    elif (
        isinstance(peaks, list | tuple) and peaks and all(isinstance(one, str | os.PathLike) for one in peaks)
    ):
        lists = list(peaks)
    nuclei = list(peaks) if isinstance(peaks, Mapping) else None
    fitted, keys, text, svg, notes = _native.fit(
        system._native if isinstance(system, System) else os.fspath(system),
        [_as_input(one) for one in lists],
        {"nucleus": nuclei, "unit": unit, "tolerance": tolerance},
    )
    note(notes)
    report = json.loads(keys)
    if report["problem"]:
        warnings.warn(report["problem"], RuntimeWarning, stacklevel=2)
    return Fit(
        system=System._of(fitted),
        problem=report["problem"],
        rms_hz=report["rms_hz"],
        values_hz={value["name"]: value["hz"] for value in report["values"]},
        errors_hz={value["name"]: value["error_hz"] for value in report["values"]},
        residuals=report["residuals"],
        _toml=report["system_file"],
        _text=text,
        _svg=svg,
    )
