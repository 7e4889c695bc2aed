"""Molecules."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native

FilePath: TypeAlias = str | os.PathLike[str]
Couplings: TypeAlias = Sequence[float] | Sequence[Sequence[float]] | Mapping[str, float] | NDArray[Any] | str


class System:
    """A molecule: its couplings in Hz, and any other keys of a system file.

        System((161, -192, 48), nuclei=["1H", "13C", "19F"], pulse_90_us=[10, 15, 20])
        System({"1-2": 696}, nuclei=["1H", "31P"], pulse_90_us=[40, 40])
        System("chain:4")

    The couplings are (J12, J23, J13), a dict by pair, or a J matrix, with the signs that tables give, or else
    "chain:N", "ring:N" or "complete:N" at 1 Hz. `solve` takes 2 to 6 spins, and needs nothing more.
    `shape` takes 1 to 14. It needs `nuclei`, `max_rf_hz` or `pulse_90_us`, and shifts if two spins share a
    nucleus. It also takes `slice_us`, `rise_us`, `dead_time_us`, `decouple`, and an `ensemble` with
    `rf_scales`, `rf_weights`, `rf_together` and `offsets_hz`. With `t2_s`, and perhaps `t1_s`, predictions
    include relaxation.
    """

    def __init__(self, couplings: Couplings | None = None, **keys: Any) -> None:
        if couplings is None and keys.get("couplings_hz") is None and np.size(keys.get("nuclei", ())) == 1:
            couplings = {}
        if (couplings is None) == (keys.get("couplings_hz") is None):
            raise TypeError("give the couplings once, in Hz, as in System((161, -192, 48))")
        given = {key: value for key, value in keys.items() if value is not None}
        self._native = _native.System(json.dumps({"couplings_hz": couplings, **given}, default=_plain))

    @classmethod
    def load(cls, path: FilePath) -> System:
        """Reads a system file."""
        return cls._of(_native.System.read(path))

    @classmethod
    def _of(cls, native: _native.System) -> System:
        system = cls.__new__(cls)
        system._native = native
        return system

    @property
    def spins(self) -> int:
        """Their number."""
        return self._native.spins

    @property
    def couplings(self) -> tuple[float, float, float]:
        """(J12, J23, J13) in Hz, for three spins."""
        if self.spins != 3:
            raise AttributeError(f"the system has {self.spins} spins; see to_dict()['couplings_hz']")
        by_pair = self.to_dict()["couplings_hz"]
        return by_pair["12"], by_pair["23"], by_pair["13"]

    def to_dict(self) -> dict[str, Any]:
        """The keys of its system file, with any shifts in Hz, and the carriers if they were in ppm."""
        return dict(json.loads(self._native.to_json()))

    def replace(self, **keys: Any) -> System:
        """A copy with other values for some keys, such as refitted shifts. None removes a key.

        The carriers stay where they are, unless `carriers_ppm` or `nuclei` is among the keys.
        """
        kept = self.to_dict()
        if "nuclei" in keys:
            kept = _without_carriers(kept)
        if keys.get("shifts_ppm") is not None and "carriers_ppm" not in kept | keys:
            raise ValueError(
                "this System has only its shifts in Hz, so give field_mhz and carriers_ppm again; "
                "carriers_ppm=None puts the carriers midway"
            )
        superseded = {"couplings": "couplings_hz", "shifts_ppm": "shifts_hz"}
        given = kept | {old: None for new, old in superseded.items() if new in keys} | keys
        if all(given.get(key) is None for key in ("shifts_ppm", "carriers_ppm")) and "field_mhz" not in keys:
            given["field_mhz"] = None
        return System(**given)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, System):
            return False
        both = [self.to_dict(), other.to_dict()]
        # A system that was given in Hz may have any carriers.
        if not all("carriers_ppm" in keys for keys in both):
            both = [_without_carriers(keys) for keys in both]
        return both[0] == both[1]

    def __hash__(self) -> int:
        return hash(tuple(self.to_dict()["couplings_hz"].values()))

    def __repr__(self) -> str:
        others = (f", {key}={value!r}" for key, value in self.to_dict().items() if key != "couplings_hz")
        couplings = self.couplings if self.spins == 3 else self.to_dict()["couplings_hz"]
        return f"System({couplings}{''.join(others)})"

    def __getstate__(self) -> str:
        return self._native.to_json()

    def __setstate__(self, text: str) -> None:
        self._native = _native.System(text)


def _without_carriers(keys: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if key not in ("field_mhz", "carriers_ppm")}


def _plain(value: object) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"a system holds real numbers, names, lists and dicts, not {value!r}")


def chosen(couplings: Couplings | None, system: System | FilePath | None) -> _native.System | None:
    """The system that a call's keywords name, if they name one."""
    if couplings is not None and system is not None:
        raise ValueError("give couplings or system, not both")
    if couplings is not None:
        system = System(couplings)
    if isinstance(system, str | os.PathLike):
        return _native.System.read(system)
    if not isinstance(system, System | None):
        raise TypeError(
            f"system takes a System or a file's path, not {system!r}; three numbers go in couplings"
        )
    return None if system is None else system._native


def required(system: System | FilePath | None) -> _native.System:
    """The same where a molecule must be named."""
    molecule = chosen(None, system)
    if molecule is None:
        raise TypeError("give the molecule with system=, as a System or a file's path")
    return molecule


CHAIN = System((1, 1, 0))._native
