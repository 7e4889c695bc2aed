"""A whole experiment: its pulses, gradients, delays and readouts as one result."""

import os
import warnings
from collections.abc import Sequence

from ._genomes import Backend
from ._result import Result
from ._system import FilePath, System, required
from ._watch import Interrupted, ProgressOption, check_one_limit, wait_for


def experiment(
    steps: FilePath | Sequence[str],
    *,
    system: System | FilePath,
    fidelity: float | None = None,
    library: FilePath | None = None,
    population: float | None = None,
    effort: float | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    backend: Backend = "auto",
    adapter: int | None = None,
    threads: int | None = None,
    progress: ProgressOption = None,
) -> Result:
    """Makes the pulses of a whole experiment, and joins them with its gradients and delays.

    `steps` is a file's path, or its lines, such as `["pps", "grover.qasm", "delay 2ms", "read 1,2"]`.
    Each pulse is to reach `fidelity`, or 0.999. With `library`, the pulses are taken from that folder,
    repaired there after a refit, and kept in it. The result's `verify` and `spectrum` play it from thermal
    equilibrium, and its `export` writes one program for it.

    If a pulse misses its goal, there is a RuntimeWarning. If the run ends before there is some pulse for
    every step, there is a RuntimeError, or after Ctrl-C a KeyboardInterrupt.
    """
    keywords = dict(locals())
    check_one_limit(effort, time_limit)
    if isinstance(steps, str) and "\n" in steps:
        keywords["text"] = steps
    elif isinstance(steps, str | os.PathLike):
        keywords["path"] = steps
    elif all(isinstance(line, str) for line in steps):
        keywords["text"] = "\n".join(steps)
    else:
        raise TypeError(
            'the steps are lines such as "cnot 1,2"; save a matrix or a circuit, and name its file'
        )
    molecule = required(system)
    (found, shortfall), interrupted = wait_for(lambda run: run.experiment(molecule, keywords), keywords)
    if found is None:
        raise (KeyboardInterrupt if interrupted else RuntimeError)(shortfall)
    if interrupted:
        raise Interrupted(Result(found, found))
    if shortfall:
        warnings.warn(shortfall, RuntimeWarning, stacklevel=2)
    return Result(found, found)
