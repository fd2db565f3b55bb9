"""How much longer than planned links and handlings take.

These are common random numbers: a draw depends only on the seed and on ids. So it is the same whichever vehicle does a
job, under any plan, in any fleet and on any map that has the link, and two such shifts can be compared in pairs.
"""

import zlib
from collections.abc import Iterable

import numpy as np

from ..datasets.instance import Array


def keys_of(names: Iterable[str]) -> Array:
    """A number for each name, the same in every process."""
    return np.array([zlib.crc32(name.encode()) for name in names], np.uint64)


def exponential_draws(seed: int, *keys: Array) -> Array:
    """A draw of mean 1 for each row of the keys, which are columns from `keys_of`."""
    state = _mixed(np.array([seed], np.uint64))
    for column in keys:
        state = _mixed(state ^ column)
    return -np.log1p(-(state >> np.uint64(11)).astype(float) / 2**53)


def _mixed(state: Array) -> Array:
    """One step of SplitMix64 (Steele et al. 2014)."""
    state = state + np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ state >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ state >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return state ^ state >> np.uint64(31)
