"""The four searches, the merge, the import and the spectrum, with the commands' options as keywords.

Each is spelt out in full, so that notebooks and editors can complete it.
"""

import numbers
import os
from collections.abc import Iterable, Sequence
from typing import Any, Literal, TypeAlias

from . import _native, _targets
from ._environment import note
from ._genomes import Backend, Fitness, Phase
from ._result import Result, load
from ._solution import PhaseSense, Solution, as_list, spelt
from ._spectrum import Spectrum
from ._system import CHAIN, Couplings, FilePath, System, chosen, required
from ._targets import QubitOrder, TargetLike
from ._watch import ProgressOption, watch

Rows: TypeAlias = int | tuple[int, int] | range | str


def solve(
    target: TargetLike,
    *,
    couplings: Couplings | None = None,
    system: System | FilePath | None = None,
    from_: str | None = None,
    fidelity: float | None = None,
    hard_only: bool = False,
    max_pulses: int | None = None,
    max_rf_hz: float | None = None,
    duration: float | str | None = None,
    any_order: bool = False,
    effort: float | None = None,
    qubit_order: QubitOrder | None = None,
    spins: Sequence[int] | None = None,
    variable: str | None = None,
    rows: Rows | None = None,
    population: float | None = None,
    generations: float | None = None,
    fitness: Fitness | None = None,
    phase: Phase = "aligned",
    checkpoint: FilePath | None = None,
    checkpoint_interval: float | None = None,
    shard: int | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    backend: Backend = "auto",
    adapter: int | None = None,
    threads: int | None = None,
    progress: ProgressOption = None,
) -> Result:
    """Finds the shortest sequence of hard pulses, delays and weak drives for a gate or a state on 2 to 6 spins.

    `target` is a gate's name, a path, an array, a Qiskit circuit or operator, or a QuTiP object. It may be a ket.
    With a basis state such as `from_="0000"`, only what the gate does to that state counts.
    `couplings` is (J12, J23, J13) in Hz, a dict by pair, a J matrix, or "chain:N", "ring:N" or "complete:N" at 1 Hz,
    on which seconds read as 1/J. The default is "chain:3", or a chain of the target's size.
    With `duration`, in seconds or as text such as "12ms", it finds an exact sequence of that length with few
    pulses, or else the most faithful. With `any_order`, the outputs may come in any order of the qubits,
    and each solution's `output_order` says which. `population` is the number of starts.
    The other keywords are the options of `spinsmith solve`. `progress` is True, False, or a function
    that takes a `Progress`; by default a terminal or a notebook shows it.

    The result is exact, or reaches `fidelity`. If it does not, there is a RuntimeWarning.
    Ctrl-C raises `Interrupted`, with the best so far.
    """
    keywords = _normalised(locals())
    molecule = chosen(couplings, system)
    note(molecule.warnings(any_size=True) if molecule else [])
    problem = _targets.read_problem(target, keywords, molecule)
    return watch(lambda run: run.solve(problem, keywords), keywords)


def search(
    target: TargetLike,
    *,
    couplings: Couplings | None = None,
    system: System | FilePath | None = None,
    fidelity: float | None = None,
    paper: bool = False,
    runs: float | None = None,
    keep: float | None = None,
    trace: bool | FilePath | None = None,
    qubit_order: QubitOrder | None = None,
    spins: Sequence[int] | None = None,
    variable: str | None = None,
    rows: Rows | None = None,
    population: float | None = None,
    generations: float | None = None,
    fitness: Fitness | None = None,
    phase: Phase = "aligned",
    checkpoint: FilePath | None = None,
    checkpoint_interval: float | None = None,
    shard: int | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    backend: Backend = "auto",
    adapter: int | None = None,
    threads: int | None = None,
    progress: ProgressOption = None,
) -> Result:
    """Finds short products of exponentials with the genetic algorithm, and compiles them to pulses.

    `rows` is a count, or the first and the last. `paper` runs the published algorithm alone.
    `runs` makes that many independent runs side by side, and `keep` gives up to that many different
    decompositions. With `trace=True`, `Result.trace` has every generation, however many there are; with a
    path, that table is also written as CSV.
    It takes a gate on three spins. The rest is as for `solve`.
    """
    keywords = _normalised(locals())
    molecule = _three_spins(keywords, CHAIN)
    problem = _native.ResultFile.empty(_targets.read(target, keywords), molecule)
    return watch(lambda run: run.search(problem, keywords), keywords)


def refine(
    result: Result | TargetLike,
    *,
    start: str | None = None,
    method: Literal["hill", "ga", "gradient"] = "gradient",
    population: float | None = None,
    generations: float | None = None,
    trace: bool | FilePath | None = None,
    couplings: Couplings | None = None,
    system: System | FilePath | None = None,
    qubit_order: QubitOrder | None = None,
    spins: Sequence[int] | None = None,
    variable: str | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    backend: Backend = "auto",
    adapter: int | None = None,
    threads: int | None = None,
    progress: ProgressOption = None,
) -> Result:
    """Runs a local optimiser on the decompositions of a result, or of its file.

    With `start`, a product of exponentials, it refines that, and `result` may be any target.
    `trace` is as for `search`, with `method="ga"`. The rest is as for `solve`.
    """
    keywords = _normalised(locals())
    stored = None
    try:
        stored = _as_result(result)._stored
    except (OSError, TypeError, ValueError):
        if start is None:
            raise
    stored = stored or _native.ResultFile.empty(_targets.read(result, keywords), CHAIN)
    molecule = _three_spins(keywords, stored.system())
    return watch(lambda run: run.refine(stored, molecule, keywords), keywords)


def shape(
    target: TargetLike = None,
    *,
    system: System | FilePath | None = None,
    from_: str | None = None,
    to: str | None = None,
    gradients: int | None = None,
    gradient_time: float | str | None = None,
    fidelity: float | None = None,
    duration: float | str | None = None,
    stop_at_goal: bool = False,
    start: Result | Solution | FilePath | None = None,
    population: float | None = None,
    effort: float | None = None,
    qubit_order: QubitOrder | None = None,
    spins: Sequence[int] | None = None,
    variable: str | None = None,
    checkpoint: FilePath | None = None,
    checkpoint_interval: float | None = None,
    shard: int | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    backend: Backend = "auto",
    adapter: int | None = None,
    threads: int | None = None,
    progress: ProgressOption = None,
) -> Result:
    """Finds the shortest waveform whose mean fidelity over the system's ensemble is `fidelity`, or 0.999.

    The system may have 1 to 14 spins. `target` is a gate, a ket, or "pps" for a pseudo-pure state. With a basis
    state such as `from_="000"`, only what the gate does to that state counts. With no target,
    `from_="I1z", to="2 I1x I2z"` is a transfer. Laboratories square a gate's fidelity: their 0.999 is 0.9995 here.
    For "pps", `gradients=2` makes two pulses together, each followed by a field gradient of `gradient_time`, or
    1 ms. Spins of one nucleus need that, since one gradient leaves their zero-quantum coherences.

    With `duration`, in seconds or as text such as "12ms", it finds the most faithful of that length,
    or with `stop_at_goal` the first that meets the goal.
    With `start`, it repairs that pulse for `system`, and needs no target; an imported pulse is made more
    faithful at its own length. The rest is as for `solve`.
    """
    keywords = _normalised(locals())
    pulse = start if isinstance(start, Solution | None) else _as_result(start).best
    origin = (pulse._stored, pulse._index) if pulse else None
    molecule = origin[0].system() if origin and system is None else required(system)
    if origin and all(given is None for given in (target, from_, to, gradients, gradient_time)):
        problem = origin[0]
    else:
        problem = _native.ResultFile.for_task(_targets.read_task(target, keywords, molecule), molecule)
    return watch(lambda run: run.shape(problem, molecule, origin, keywords), keywords)


def merge(results: Iterable[Result | FilePath], *, keep: float | None = None) -> Result:
    """Joins results, or their files, for one target, system and goal. Every solution is simulated again.

    It keeps the solutions that no other beats, or with `keep` up to that many different decompositions.
    """
    if isinstance(results, Result | str | os.PathLike):
        raise TypeError("give a list of results or of their paths")
    parts = []
    for number, given in enumerate(results, 1):
        stored = _as_result(given)._stored
        parts.append((f"result {number}" if isinstance(given, Result) else os.fspath(given), stored))
    merged, notes = _native.ResultFile.merged(parts, {"keep": keep})
    note(notes)
    return Result(merged, merged)


def import_pulse(
    target: TargetLike,
    shapes: FilePath | Sequence[FilePath],
    *,
    system: System | FilePath,
    duration: float | str | None = None,
    rf_hz: float | Sequence[float] | None = None,
    phase_sense: PhaseSense | None = None,
    fidelity: float | None = None,
    from_: str | None = None,
    to: str | None = None,
    qubit_order: QubitOrder | None = None,
    spins: Sequence[int] | None = None,
    variable: str | None = None,
) -> Result:
    """Reads a pulse from Bruker, Varian, SpinQ or CSV shapes, and simulates it for `target` on `system`.

    `shapes` is a file for each channel, in the order of the nuclei, or one that holds all. `duration` is in
    seconds or text such as "12ms", and `rf_hz` is the field at full scale, for all channels or for each. A file
    that states them needs neither. `phase_sense` is as for `Solution.export`, and the rest as for `shape`;
    a transfer has None as its target.
    """
    keywords = _normalised(locals())
    keywords["phase_sense"] = spelt(phase_sense)
    keywords["rf_hz"] = [rf_hz] if isinstance(rf_hz, numbers.Real) else rf_hz
    molecule = required(system)
    paths = [shapes] if isinstance(shapes, str | os.PathLike) else list(shapes)
    task = _targets.read_task(target, keywords, molecule)
    stored, notes = _native.ResultFile.imported(task, molecule, paths, keywords)
    note(notes)
    return Result(stored, stored)


def spectrum(
    source: Result | Solution | System | FilePath,
    *,
    from_: str | None = None,
    read: int | Sequence[int] | None = None,
    system: System | FilePath | None = None,
) -> Spectrum:
    """The populations and the lines to expect after a result's pulse, or of a molecule with no pulse.

    A path is a system file if it ends in .toml, and otherwise a result. The rest is as for `Solution.spectrum`.
    """
    if isinstance(source, str | os.PathLike) and os.fspath(source).lower().endswith(".toml"):
        source = System.load(source)
    if not isinstance(source, System):
        return (source if isinstance(source, Solution) else _as_result(source)).spectrum(
            from_=from_, read=read, system=system
        )
    if system is not None:
        raise ValueError("system= goes with a result; with a molecule, leave it out")
    return Spectrum._of(*source._native.spectrum({"from_": from_, "read": as_list(read)}))


def _as_result(given: object) -> Result:
    if not isinstance(given, Result | str | os.PathLike):
        raise TypeError(f"give a Result or its file's path, not this {type(given).__name__}")
    return given if isinstance(given, Result) else load(given)


def _three_spins(keywords: dict[str, Any], default: _native.System) -> _native.System:
    system = chosen(keywords["couplings"], keywords["system"]) or default
    note(system.warnings(any_size=False))
    return system


def _normalised(given: dict[str, Any]) -> dict[str, Any]:
    """A call's keywords, as the options take them."""
    keywords = dict(given)
    if keywords.get("effort") is not None and keywords["time_limit"] is not None:
        raise ValueError("give effort or time_limit, not both")
    if keywords.get("checkpoint_interval") is not None and keywords["checkpoint"] is None:
        raise ValueError("checkpoint_interval needs a checkpoint")
    if isinstance(keywords.get("trace"), str | os.PathLike):
        keywords["trace"], keywords["trace_path"] = True, keywords["trace"]
    match keywords.get("rows"):
        case range(start=first, stop=stop, step=1):
            keywords["rows"] = [first, stop - 1]
        case numbers.Integral() as count:
            keywords["rows"] = [count, count]
    return keywords
