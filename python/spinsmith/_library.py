"""A folder of shaped pulses for one molecule."""

import json
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from . import _native, _targets
from ._genomes import Backend
from ._result import Result, load
from ._solution import Format, PhaseSense, spelt
from ._system import FilePath, System, required
from ._targets import TargetLike
from ._watch import ProgressOption, check_one_limit, wait_for

Gates: TypeAlias = FilePath | Sequence[str] | Mapping[str, TargetLike]


class Library(Mapping[str, Result]):
    """The results of a library's gates, by name. Each is read from its file. It prints as the command's table."""

    #: A row for each gate, with the columns of `library.csv` and its `file`, ready for `pandas.DataFrame`.
    table: list[dict[str, Any]]

    def __init__(self, report: str, text: str) -> None:
        self.table, self._text = json.loads(report)["gates"], text
        self._files = {row["name"]: os.path.abspath(row["file"]) for row in self.table if row["file"]}

    def __getitem__(self, name: str) -> Result:
        return load(self._files[name])

    def __contains__(self, name: object) -> bool:
        return name in self._files

    def __iter__(self) -> Iterator[str]:
        return iter(self._files)

    def __len__(self) -> int:
        return len(self._files)

    def __repr__(self) -> str:
        return self._text.rstrip()


def library(
    folder: FilePath,
    gates: Gates | None = None,
    *,
    system: System | FilePath,
    fidelity: float | None = None,
    export: Format | Sequence[Format] = (),
    phase_sense: PhaseSense | None = None,
    start: FilePath | None = None,
    population: float | None = None,
    effort: float | None = None,
    shard: tuple[int, int] | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    backend: Backend = "auto",
    adapter: int | None = None,
    threads: int | None = None,
    progress: ProgressOption = None,
) -> Library:
    """Makes a shaped pulse for each gate in `folder`. The same call goes on from what is there.

    `gates` is a list's path, its lines such as `["x90 1", "cnot 1,2"]`, or a dict by name, of such lines or
    of any targets that `shape` takes. Without it, the gates are the folder's, or else the standard set.
    With a refitted `system`, the pulses are repaired. `shard=(i, n)` makes share i, from 0, of n.

    If a gate misses its goal, there is a RuntimeWarning. Ctrl-C raises KeyboardInterrupt, and loses nothing.
    """
    keywords = dict(locals()) | {"shard": None, "share": shard, "phase_sense": spelt(phase_sense)}
    check_one_limit(effort, time_limit)
    molecule = required(system)
    keywords |= _listed(gates, molecule)
    keywords["export"] = export.split(",") if isinstance(export, str) else list(export)
    (report, text, shortfall), interrupted = wait_for(
        lambda run: run.library(molecule, folder, keywords), keywords
    )
    if interrupted:
        raise KeyboardInterrupt(shortfall)
    if shortfall:
        warnings.warn(shortfall, RuntimeWarning, stacklevel=2)
    return Library(report, text)


def _listed(gates: Gates | None, molecule: _native.System) -> dict[str, Any]:
    """The gates as a list's `path` or its `text`, and as `tasks` with their names."""
    if gates is None or isinstance(gates, str | os.PathLike):
        return {"path": gates}
    if not gates:
        raise ValueError("there are no gates; leave them out for the standard set")
    if not isinstance(gates, Mapping):
        if not all(isinstance(line, str) for line in gates):
            raise TypeError(
                'a list of gates holds lines such as "cnot 1,2"; put other targets in a dict, by name'
            )
        return {"text": "\n".join(gates)}
    lines = {
        name: f"{name}: {gate}" for name, gate in gates.items() if isinstance(gate, str) and "\n" not in gate
    }
    others = ((name, gate) for name, gate in gates.items() if name not in lines)
    tasks = [(name, _targets.read_task(gate, {"to": None}, molecule)) for name, gate in others]
    return {"text": "\n".join(lines.values()) or None, "tasks": tasks}
