"""OpenQudit, which fits the angles of a circuit by Levenberg-Marquardt.

Its circuit is equal delays, with a free hard pulse on every spin before, between and after them. It has no drives.
"""

from functools import cache

import numpy as np
from openqudit.circuit import QuditCircuit
from openqudit.expressions import U3Gate, UnitaryExpression
from openqudit.instantiation import SequentialMultiStartInstantiater

from .chain import LOOSE, STEP, TIGHT, ChainProblem
from .common import TOFFOLI, Array
from .race import restart_until_solved

#: The quickest of the counts tried, from 8 to 24. Fewer delays fail more often, and more make each start dearer.
DELAYS = {LOOSE: 12, TIGHT: 14}
#: One call ends at its first success. This many starts make its setting up negligible.
STARTS = 32
#: A turn about z and then one about y. A third Euler angle would commute with the next delay, and halve the speed.
PULSE = "Pulse(y, z) { [[cos(y/2), ~e^(i*z)*sin(y/2)], [sin(y/2), e^(i*z)*cos(y/2)]] }"
Y, Z = 1, 2


def build_circuit(delays: int, delay_s: float) -> QuditCircuit:
    # The instantiater of 0.3.4 panics on an `RZZGate` with a fixed angle, so the angle is written into a gate.
    phase = f"e^(i*{np.pi * delay_s})"
    delay = UnitaryExpression(f"Delay() {{ [[1,0,0,0], [0,{phase},0,0], [0,0,{phase},0], [0,0,0,1]] }}")
    pulse, circuit = UnitaryExpression(PULSE), QuditCircuit(3)
    for _ in range(delays):
        for spin in range(3):
            circuit.append(pulse, spin)
        circuit.append(delay, (0, 1))
        circuit.append(delay, (1, 2))
    for spin in range(3):
        circuit.append(U3Gate(), spin)
    return circuit


@cache
def compile_for(problem: ChainProblem) -> QuditCircuit:
    """A circuit compiles its gates on its first use, and keeps them."""
    circuit = build_circuit(DELAYS[problem], problem.duration_s / DELAYS[problem])
    SequentialMultiStartInstantiater(1).instantiate(circuit, TOFFOLI)
    return circuit


def as_steps(angles: Array, delay_s: float) -> Array:
    def turn(axis: int, by_spin: Array) -> tuple[float, Array]:
        return 0, np.outer(by_spin, np.eye(3)[axis])

    steps = []
    for pulses in angles[:-9].reshape(-1, 3, 2):
        y, z = pulses.T
        steps += [turn(Z, z), turn(Y, y), (delay_s, np.zeros((3, 3)))]
    y, z_after, z_before = angles[-9:].reshape(3, 3).T
    steps += [turn(Z, z_before), turn(Y, y), turn(Z, z_after)]
    return np.array(steps, STEP)


def seconds_to_goal(problem: ChainProblem, _seed: int, patience_s: float) -> float:
    """OpenQudit takes no seed, so its times differ from run to run."""
    circuit, delay_s = compile_for(problem), problem.duration_s / DELAYS[problem]

    def attempt(_left_s: float) -> Array | None:
        angles = SequentialMultiStartInstantiater(STARTS).instantiate(circuit, TOFFOLI).params
        return as_steps(np.array(angles), delay_s) if angles else None

    return restart_until_solved(attempt, problem.is_solved_by, patience_s)
