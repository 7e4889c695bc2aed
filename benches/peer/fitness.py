"""F2 in JAX and in SciPy. These baselines are this project's own."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from scipy.linalg import expm
from scipy.stats import unitary_group

import spinsmith

from .common import Work, pauli

ROWS = 8
#: JAX is at its best with about this many members, whose matrices stay in the cache.
JAX_MEMBERS = 32_768
GATE = unitary_group.rvs(8, random_state=0)
RNG = np.random.default_rng(0)


def fitness_peers() -> dict[str, Work]:
    """F2 with no phase alignment. In JAX it is in f32, with each row as a signed permutation."""
    words = spinsmith.OPERATORS[:64]
    strings = np.array([pauli(word) for word in words])
    chosen, degrees = RNG.integers(1, 64, (JAX_MEMBERS, ROWS)), RNG.uniform(0, 360, (JAX_MEMBERS, ROWS))
    radians = np.radians(degrees) * np.array([2.0 ** (word.count("1") - 3) for word in words])[chosen]
    columns, entries = jnp.array(abs(strings).argmax(-1)), jnp.array(1j * strings.sum(-1), jnp.complex64)

    @jax.jit
    @jax.vmap
    def permuting(operators: jax.Array, angles: jax.Array) -> jax.Array:
        left = jnp.array(GATE, jnp.complex64)
        for operator, angle in zip(operators, angles):
            left = (
                jnp.cos(angle) * left
                + (jnp.sin(angle) * entries[operator])[:, None] * left[columns[operator]]
            )
        return 1 / jnp.abs(left - jnp.eye(8, dtype=jnp.float32)).sum()

    def exponentiating(count: int) -> list[float]:
        members = zip(radians[:count], strings[chosen[:count]])
        products = (np.linalg.multi_dot([expm(-1j * a * p) for a, p in zip(*member)]) for member in members)
        return [1 / abs(product.conj().T @ GATE - np.eye(8)).sum() for product in products]

    compiled = partial(permuting, jnp.array(chosen, jnp.int32), jnp.array(radians, jnp.float32))
    ours = spinsmith.evaluate(GATE, np.stack([chosen, degrees], -1), phase="exact")
    np.testing.assert_allclose(compiled(), ours, rtol=1e-4)
    np.testing.assert_allclose(exponentiating(200), ours[:200], rtol=1e-4)
    return {"F2, JAX": (compiled, JAX_MEMBERS), "F2, SciPy": (partial(exponentiating, 200), 200)}
