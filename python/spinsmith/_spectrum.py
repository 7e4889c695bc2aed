"""The populations and the lines to expect on a spectrometer."""

from __future__ import annotations

import json
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ._environment import note
from ._report import Report

_NUMBERS = ("hz", "intensity", "dispersion", "ideal_intensity", "ideal_dispersion", "width_hz")
_LINE = np.dtype([*((name, float) for name in _NUMBERS), ("states", "U14", (2,))])


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum(Report):
    """What `spinsmith spectrum --json` gives. It prints as the command does, and a notebook draws it."""

    #: By basis state, such as "01", before the readout.
    populations: dict[str, float]
    #: Those of the ideal gate, or None if there is no pulse, or it was made for another start.
    ideal_populations: dict[str, float] | None
    #: By nucleus, a structured array with `hz`, `intensity`, `dispersion`, `ideal_intensity`,
    #: `ideal_dispersion`, `width_hz` and `states`. What is not known is NaN.
    lines: dict[str, NDArray[np.void]]
    _text: str
    _svg: str
    #: Where the steps make a pseudo-pure state: both populations as those of the pure state that it stands for.
    probabilities: dict[str, float] | None = field(default=None, kw_only=True)
    ideal_probabilities: dict[str, float] | None = field(default=None, kw_only=True)
    #: Whether the spins relax during the pulses.
    relaxed: bool = field(default=False, kw_only=True)
    #: The spins that are read one at a time, from 1. With none, each nucleus is read at once.
    read: list[int] = field(default_factory=list, kw_only=True)

    @staticmethod
    def _of(
        head: str, tables: list[tuple[str, NDArray[np.float64]]], text: str, svg: str, notes: list[str]
    ) -> Spectrum:
        note(notes)
        keys = json.loads(head)
        names, lines = np.array(list(keys["populations"])), {}
        for nucleus, numbers in tables:
            rows = numbers.reshape(-1, len(_NUMBERS) + 2)
            lines[nucleus] = np.empty(len(rows), _LINE)
            for name, column in zip(_NUMBERS, rows.T):
                lines[nucleus][name] = column
            lines[nucleus]["states"] = names[rows[:, -2:].astype(int)]
        later = {key: keys[key] for key in ("probabilities", "ideal_probabilities", "relaxed", "read")}
        return Spectrum(keys["populations"], keys["ideal_populations"], lines, text, svg, **later)
