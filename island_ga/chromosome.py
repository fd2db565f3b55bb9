"""The two-part chromosome of section 5.1.1.

Kernels see it as one row of whole numbers, a *genome*: the first part, then the second.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from ..datasets.errors import InputError
from ..datasets.instance import Array
from ..planning.scheduling.model import Routes

Crossover = Callable[[Routes, Routes, np.random.Generator], tuple[Array, Array]]


def genome_of(routes: tuple[Array, Array]) -> Array:
    return np.concatenate(routes).astype(np.int32)


def routes_of(genome: Array, genes: int) -> Routes:
    return Routes(genome[:genes].copy(), genome[genes:].copy())


def random_genome(genes: int, routes: int, least: int, generator: np.random.Generator) -> Array:
    """Each of the possible chromosomes with at least `least` genes in every route is as likely as any other."""
    slots = genes - routes * least + routes - 1
    bars = np.sort(generator.choice(slots, routes - 1, replace=False))
    return genome_of((generator.permutation(genes), np.diff([-1, *bars, slots]) - 1 + least))


def cross_with(crossover: Crossover, parents: Array, genes: int, least: int, generator: np.random.Generator) -> Array:
    """The child that a user's crossover makes, checked, because kernels trust their input."""
    child = crossover(routes_of(parents[0], genes), routes_of(parents[1], genes), generator)
    name, routes = getattr(crossover, "__name__", "of your own"), parents.shape[1] - genes
    if not isinstance(child, tuple) or len(child) != 2 or not np.array_equal(np.sort(child[0]), np.arange(genes)):
        raise InputError(
            f"The crossover {name} must return (order, counts), with each of 0 to {genes - 1} in order once."
        )
    counts = np.asarray(child[1]).astype(int)
    if counts.shape != (routes,) or counts.sum() != genes or counts.min() < least:
        raise InputError(
            f"The crossover {name} must return {routes} counts of at least {least} that add up to {genes}."
        )
    return genome_of(child)


@cache
def fundamental_combinations(genes: int, routes: int, least: int = 1) -> int:
    """Eq 6.1: how many second parts there are if their order does not count."""
    if routes == 1:
        return 1
    return sum(
        fundamental_combinations(genes - first, routes - 1, first) for first in range(least, genes // routes + 1)
    )
