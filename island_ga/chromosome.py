"""The two-part chromosome of Carter and Ragsdale (the thesis's section 5.1.1).

The first part is an order of all genes, and the second says how many of them each route takes. Kernels see the two
parts as one row of whole numbers, called a *genome*.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from ..datasets.errors import InputError
from ..datasets.instance import Array
from ..planning.scheduling.model import Routes

Crossover = Callable[[Routes, Routes, np.random.Generator], tuple[Array, Array]]


def genome_of(routes: tuple[Array, Array]) -> Array:
    """Join an order and its counts into one row."""
    return np.concatenate(routes).astype(np.int32)


def routes_of(genome: Array, genes: int) -> Routes:
    """Split a genome into copies of its order and its counts."""
    return Routes(genome[:genes].copy(), genome[genes:].copy())


def random_genome(genes: int, routes: int, least: int, generator: np.random.Generator) -> Array:
    """Draw a genome uniformly from all those that give every route at least `least` genes.

    The counts are drawn by stars and bars: the spare genes and the bars between routes share a row of positions.
    """
    positions = genes - routes * least + routes - 1
    bars = np.sort(generator.choice(positions, routes - 1, replace=False))
    spare_genes = np.diff([-1, *bars, positions]) - 1
    return genome_of((generator.permutation(genes), spare_genes + least))


def uneven_genome(genes: int, routes: int, least: int, generator: np.random.Generator) -> Array:
    """Draw a genome by stick-breaking: each route in turn takes a uniform share of the genes that are left.

    The first route gets half of the genes on average, the second a quarter, and so on. None gets fewer than `least`.
    """
    counts = np.full(routes, least)
    for route in range(routes - 1):
        counts[route] += generator.integers(genes - counts.sum(), endpoint=True)
    counts[-1] += genes - counts.sum()
    return genome_of((generator.permutation(genes), counts))


INITIAL_COUNTS = {"uniform": random_genome, "uneven": uneven_genome}


def cross_with(crossover: Crossover, parents: Array, genes: int, least: int, generator: np.random.Generator) -> Array:
    """Return the genome that a user's crossover makes of the two rows of `parents`.

    Raises `InputError` if the child is not a valid chromosome, because kernels do not check their input.
    """
    child = crossover(routes_of(parents[0], genes), routes_of(parents[1], genes), generator)
    name = getattr(crossover, "__name__", "of your own")
    routes = parents.shape[1] - genes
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
    """Count the second parts that differ by more than the order of their routes (Eq 6.1)."""
    if routes == 1:
        return 1
    return sum(
        fundamental_combinations(genes - first, routes - 1, first) for first in range(least, genes // routes + 1)
    )
