"""Gates as Python holds them, on their way to the readers that the commands use."""

import io
import os
import sys
from typing import Any, Literal, TypeAlias

import numpy as np

from . import _native
from ._environment import note

#: A gate's name, a file's path, typed text, an array, or an object of Qiskit or QuTiP.
TargetLike: TypeAlias = Any
QubitOrder: TypeAlias = Literal["big", "little"]

#: A name, the bytes of a file if there are any, and the keywords to read them under.
_Source: TypeAlias = tuple[str, bytes | None, dict[str, Any]]

#: A wider circuit goes to the readers as OpenQASM, so that its result holds small matrices.
MOST_DENSE_QUBITS = 7
MOST_IDEAL_SPINS = 6


def read(target: TargetLike, keywords: dict[str, Any]) -> _native.Target:
    """Reads a gate on three spins under the keywords `qubit_order`, `spins` and `variable`."""
    found = _native.Target(*_source(target, keywords, 3, takes_kets=False))
    note(found.notes)
    return found


def read_problem(
    target: TargetLike, keywords: dict[str, Any], system: _native.System | None
) -> _native.ResultFile:
    """Reads what `solve` is to do, under those keywords and `from_`."""
    # With no system, a circuit is among three spins, or as many as it or the start needs.
    bits = sum(digit in "01" for digit in str(keywords["from_"]))
    qubits = getattr(target, "num_qubits", None) or 0
    spins = system.spins if system else bits or min(max(qubits, 3), MOST_IDEAL_SPINS)
    problem, notes = _native.ResultFile.for_solve(*_source(target, keywords, spins, takes_kets=True), system)
    note(notes)
    return problem


def read_task(target: TargetLike, keywords: dict[str, Any], system: _native.System) -> _native.Task:
    """Reads what `shape` is to do, under those keywords and `from_` and `to`."""
    if (target is None) == (keywords["to"] is None):
        raise TypeError("give either a target, or from_= and to= for a transfer")
    source = (
        ("", None, keywords) if target is None else _source(target, keywords, system.spins, takes_kets=True)
    )
    found = _native.Task(*source, system)
    note(found.notes)
    return found


def _source(target: TargetLike, keywords: dict[str, Any], spins: int, *, takes_kets: bool) -> _Source:
    if isinstance(target, os.PathLike):
        # With a folder before it, a file's name is never taken for a gate's.
        target = os.path.join(os.curdir, target)
    if isinstance(target, str):
        is_text = "\n" in target.strip() or target.lstrip().startswith("OPENQASM")
        return ("text", target.encode(), keywords) if is_text else (target, None, keywords)
    if any(str(kind.__module__).partition(".")[0] == "qiskit" for kind in type(target).__mro__):
        return _from_qiskit(target, keywords, spins, takes_kets)
    if sys.modules.get("qutip") and isinstance(target, sys.modules["qutip"].Qobj):
        if not (target.isoper or takes_kets and target.isket):
            raise ValueError(f"the Qobj is of type {target.type}; give a unitary operator")
        return _from_array("Qobj", target.full(), keywords)
    return _from_array("array", target, keywords)


def _from_qiskit(target: Any, keywords: dict[str, Any], spins: int, takes_kets: bool) -> _Source:
    from qiskit import QiskitError, QuantumCircuit, qasm3
    from qiskit.quantum_info import Operator, Statevector

    if keywords.get("qubit_order") not in (None, "little"):
        raise ValueError(
            "a Qiskit object has its own qubit order, with qubit 0 on spin 1; leave out qubit_order"
        )
    # Checked first, since the matrix of a wide circuit would fill the memory.
    qubits = getattr(target, "num_qubits", None) or 0
    if qubits > spins:
        raise ValueError(
            f"the target has {qubits} qubits; give a gate on up to {spins}, or a system with more spins: "
            f"`solve` takes up to {MOST_IDEAL_SPINS}, and `shape` more"
        )
    if takes_kets and isinstance(target, Statevector):
        return _from_array("Statevector", target.data, keywords | {"qubit_order": "little"})
    name = "operator"
    if isinstance(target, QuantumCircuit):
        # Qiskit numbers the circuits that have no name, and that would keep results from repeating.
        name = "circuit" if target.name.startswith("circuit-") else target.name
        if qubits and keywords.get("spins") is None:
            keywords = keywords | {"spins": list(range(1, qubits + 1))}
            if qubits < spins:
                note([f"the circuit is put on spins {keywords['spins']}; spins= would choose others"])
        target = target.remove_final_measurements(inplace=False)
    try:
        if qubits > MOST_DENSE_QUBITS and isinstance(target, QuantumCircuit):
            return name, qasm3.dumps(target).encode(), keywords | {"qubit_order": None}
        matrix = Operator(target).data
    except (QiskitError, TypeError) as cause:
        advice = "bind its parameters, and leave out resets and measurements before the end"
        raise ValueError(f"Qiskit makes no matrix of the target ({cause}); {advice}") from cause
    return _from_array(name, matrix, keywords | {"qubit_order": "little"})


def _from_array(name: str, target: Any, keywords: dict[str, Any]) -> _Source:
    matrix = np.asarray(target.toarray() if hasattr(target, "toarray") else target)
    if matrix.dtype.char not in "fFdD":
        try:
            matrix = matrix.astype(np.complex128)
        except (TypeError, ValueError):
            matrix = np.empty(())
    if matrix.ndim == 0:
        kinds = "a gate's name, a path, an array of numbers, or an object of Qiskit or QuTiP"
        raise TypeError(f"a target is {kinds}, not this {type(target).__name__}")
    file = io.BytesIO()
    np.save(file, matrix)
    return name, file.getvalue(), keywords
