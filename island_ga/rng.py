"""Random numbers for kernels: SplitMix64, whose whole state is an array of one word."""

import numpy as np

from ..datasets.instance import Array
from ..planning.kernels.jit import helper, int64

_RISES = -np.log((np.arange(2048) + 0.5) / 2048)  # looking a logarithm up is quicker than taking it


def stream(generator: np.random.Generator) -> Array:
    return generator.integers(0, 1 << 64, 1, np.uint64)


@helper
def _next_bits(rng: Array) -> np.uint64:
    """32 random bits."""
    rng[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = (rng[0] ^ (rng[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    return ((bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)) >> np.uint64(32)


@helper
def below(rng: Array, count: int) -> int:
    """A whole number from 0 to `count` - 1."""
    return int64((_next_bits(rng) * np.uint64(count)) >> np.uint64(32))


@helper
def uniform(rng: Array) -> float:
    """A number between 0 and 1, and neither of them."""
    return (_next_bits(rng) + 0.5) / 4294967296.0


@helper
def allowed_rise(temperature: float, rng: Array) -> float:
    """The Metropolis rule: how much worse a move may be."""
    return temperature * _RISES[below(rng, len(_RISES))]
