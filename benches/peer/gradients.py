"""The gradient of a robust pulse in JAX, in f32. These baselines are this project's own.

A step is a rotation of every spin, and then the couplings. Past three spins those are the `Iz Iz` terms alone, which
is less than spinsmith steps. These two forms were the fastest tried. The others were a scan over dense matrices,
products with the batch as the last axis, and an adjoint pass written by hand.
"""

from functools import partial, reduce

import jax
import jax.numpy as jnp
import numpy as np
from scipy.linalg import expm

from .common import Array, Molecule, Work

#: The slices, the steps in each and the states, as `spinsmith bench` has them.
SIZES = {"triangulum": (800, 2, 8), "crotonic": (5500, 1, 16), "seven": (4000, 1, 8)}


class Problem:
    def __init__(self, name: str) -> None:
        self.molecule = molecule = Molecule.load(name)
        (self.slices, self.steps, states), self.spins = SIZES[name], len(molecule.shifts)
        self.turn = 2 * np.pi * molecule.slice_s / self.steps
        self.coupling = molecule.coupling("xyz" if self.spins == 3 else "z")
        self.between = jnp.array(expm(-1j * self.turn * self.coupling), jnp.complex64)
        self.starts = np.eye(1 << self.spins, states, dtype=np.complex64)
        self.wanted = (expm(-0.5j * np.pi * molecule.operator("x", 0)) @ self.starts).astype(np.complex64)

    def rotations(self, rf: jax.Array) -> jax.Array:
        """By slice, member and spin."""
        scales, offsets = self.molecule.members.astype(np.float32).T[:, :, None]
        across = (rf[:, 0] + 1j * rf[:, 1])[:, None, None] * scales
        z = self.molecule.shifts.astype(np.float32) + offsets
        size = jnp.sqrt(across.real**2 + across.imag**2 + z**2)
        cos, sinc = jnp.cos(self.turn / 2 * size), jnp.sin(self.turn / 2 * size) / size
        a, b = cos - 1j * sinc * z, -1j * sinc * across
        return jnp.stack([jnp.stack([a, -b.conj()], -1), jnp.stack([b, a.conj()], -1)], -2)

    def infidelity(self, ends: jax.Array) -> jax.Array:
        return 1 - jnp.abs((self.wanted.conj() * ends).sum((1, 2))).mean() / self.starts.shape[1]

    def exact(self, rf: Array) -> float:
        """In f64, with no splitting. The steps have half a step of couplings too many at the end, and too few before."""
        molecule, half, fidelities = self.molecule, expm(-0.5j * self.turn * self.coupling), []
        for scale, offset in molecule.members:
            drift = self.coupling + molecule.total("z", molecule.shifts + offset)
            ends = half.conj().T @ self.starts
            for x, y in scale * rf:
                ends = (
                    expm(
                        -1j
                        * self.turn
                        * self.steps
                        * (drift + molecule.total("x", x) + molecule.total("y", y))
                    )
                    @ ends
                )
            fidelities.append(abs(np.vdot(self.wanted, half @ ends)) / self.starts.shape[1])
        return 1 - float(np.mean(fidelities))


def kron(factors: jax.Array) -> jax.Array:
    """Over the third axis from the end."""

    def two(a: jax.Array, b: jax.Array) -> jax.Array:
        return (a[..., :, None, :, None] * b[..., None, :, None, :]).reshape(
            *a.shape[:-2], 2 * a.shape[-1], -1
        )

    return reduce(two, jnp.unstack(factors, axis=-3))


def by_tree(problem: Problem, rf: jax.Array) -> jax.Array:
    """Each step as a dense matrix. They are multiplied in pairs, so that each level is one batched product."""
    steps = jnp.linalg.matrix_power(problem.between @ kron(problem.rotations(rf)), problem.steps)
    while len(steps) > 1:
        steps = jnp.concatenate([steps[1::2] @ steps[:-1:2], steps[len(steps) // 2 * 2 :]])
    return problem.infidelity(steps[0] @ problem.starts)


def by_factors(problem: Problem, rf: jax.Array) -> jax.Array:
    """The rotation as two Kronecker factors, in real arithmetic, and the couplings as a diagonal."""
    rotations, half = problem.rotations(rf), problem.spins // 2
    factors = [
        jnp.block([[m.real, -m.imag], [m.imag, m.real]]) for m in map(kron, jnp.split(rotations, [half], 2))
    ]
    members, phases = rotations.shape[1], jnp.diag(problem.between).reshape(1 << half, -1, 1)

    def advance(states: jax.Array, both: list[jax.Array]) -> tuple[jax.Array, None]:
        for factor in both:
            states = (factor @ states.reshape(*factor.shape[:2], -1)).reshape(states.shape).swapaxes(2, 3)
        re, im = jnp.unstack(states, axis=1)
        return jnp.stack([re * phases.real - im * phases.imag, re * phases.imag + im * phases.real], 1), None

    starts = np.stack([problem.starts.real, problem.starts.imag]).reshape(2, *phases.shape[:2], -1)
    ends, _ = jax.lax.scan(advance, jnp.broadcast_to(starts, (members, *starts.shape)), factors)
    return problem.infidelity((ends[:, 0] + 1j * ends[:, 1]).reshape(members, *problem.starts.shape))


def gradient_peer(name: str) -> Work:
    problem = Problem(name)
    rf = np.random.default_rng(0).uniform(-0.6, 0.6, (problem.slices, 2)) * problem.molecule.max_rf
    gradient = jax.jit(jax.value_and_grad(partial(by_tree if problem.spins == 3 else by_factors, problem)))
    short, along = rf[:12], rf[-12:] * 1e-3
    infidelity, slopes = gradient(jnp.array(short, jnp.float32))
    np.testing.assert_allclose(infidelity, problem.exact(short), atol=2e-3)
    np.testing.assert_allclose(
        (slopes * along).sum(), (problem.exact(short + along) - problem.exact(short - along)) / 2, rtol=0.05
    )
    return partial(gradient, jnp.array(rf, jnp.float32)), 1
