"""The thesis's crossovers (sections 5.1.4, 6.2 and 6.4). Each makes one child, based on its mother."""

from typing import NamedTuple

import numpy as np

from ..datasets.instance import Array
from ..planning.kernels.jit import helper, index, int64, kernel
from .rng import below

CROSSOVERS = ("tcx", "orx", "cyx", "pmx")
TCX, ORX, CYX, PMX = range(4)


class Cuts(NamedTuple):
    """The choices of one TCX, for each route, and scratch space for each gene."""

    start: Array  # where the segment that is kept begins, within the mother's route
    kept: Array  # its length
    added: Array  # how many of the remaining genes follow it
    mark: Array


def new_cuts(genes: int, routes: int) -> Cuts:
    return Cuts(*(np.zeros(size, np.int32) for size in (routes, routes, routes, genes)))


@kernel
def tcx(mother: Array, father: Array, cuts: Cuts, child: Array) -> None:
    """Steps 3 to 5 of TCX: each route keeps its segment, and the remaining genes follow in the father's order."""
    mark, genes, source, target = cuts.mark, len(cuts.mark), 0, 0
    for gene in range(genes):
        mark[gene] = 1
    for route in range(len(cuts.kept)):
        for offset in range(cuts.kept[route]):
            gene = mother[index(source + cuts.start[route] + offset)]
            child[index(target + offset)], mark[index(gene)] = gene, 0
        child[genes + route] = cuts.kept[route] + cuts.added[route]
        source, target = source + mother[genes + route], target + child[genes + route]
    source = target = 0
    for route in range(len(cuts.kept)):
        end = target + child[genes + route]
        source = _fill(father, source, mark, child, target + cuts.kept[route], end)
        target = end


@helper
def _fill(father: Array, source: int, missing: Array, child: Array, target: int, end: int) -> int:
    """Fill the child up to `end` with the father's `missing` genes from `source` on. Returns where to read on."""
    while target < end:
        gene = father[index(source)]
        child[index(target)] = gene
        source, target = source + 1, target + missing[index(gene)]
    return source


@helper
def _draw_cuts(mother: Array, cuts: Cuts, rng: Array) -> None:
    """Steps 2 and 4 of TCX. An empty route has no segment, and a route gets no gene once none remains."""
    genes = remaining = len(cuts.mark)
    for route in range(len(cuts.kept)):
        count = int64(mother[genes + route])
        cuts.kept[route] = min(count, 1 + below(rng, count))
        cuts.start[route] = below(rng, count - cuts.kept[route] + 1)
        remaining -= cuts.kept[route]
    for route in range(len(cuts.kept)):
        cuts.added[route] = remaining if route == len(cuts.kept) - 1 else below(rng, remaining + 1)
        remaining -= cuts.added[route]


@kernel
def orx(mother: Array, father: Array, low: int, high: int, mark: Array, child: Array) -> None:
    """Ordered crossover: the mother's genes from `low` to `high` stay, and the others come in the father's order."""
    for position in range(len(mark)):
        mark[position] = 1
    for position in range(low, high):
        gene = mother[index(position)]
        child[index(position)], mark[index(gene)] = gene, 0
    source = _fill(father, int64(0), mark, child, int64(0), low)
    _fill(father, source, mark, child, high, len(mark))


@kernel
def cyx(mother: Array, father: Array, where: Array, child: Array) -> None:
    """Cycle crossover: the cycle through the first position comes from the mother, the rest from the father."""
    for position in range(len(where)):
        where[index(mother[position])], child[position] = position, father[position]
    position = 0
    while child[position] != mother[position]:
        child[position] = mother[position]
        position = where[father[position]]


@kernel
def pmx(mother: Array, father: Array, low: int, high: int, where: Array, child: Array) -> None:
    """Partially matched crossover: the mother's genes from `low` to `high` stay, and the father's are mapped round."""
    for position in range(len(where)):
        where[position], child[position] = -1, father[position]
    for position in range(low, high):
        where[index(mother[index(position)])], child[index(position)] = position, mother[index(position)]
    for position in range(len(where)):
        while where[index(child[position])] >= 0 and not low <= position < high:
            child[position] = father[index(where[index(child[position])])]


@kernel
def cross(kind: int, mother: Array, father: Array, cuts: Cuts, rng: Array, child: Array) -> None:
    """One of CROSSOVERS, with random cuts."""
    genes, routes = len(cuts.mark), len(cuts.kept)
    if kind == TCX:
        _draw_cuts(mother, cuts, rng)
        tcx(mother, father, cuts, child)
        return
    one, other = below(rng, genes + 1), below(rng, genes + 1)
    if kind == ORX:
        orx(mother, father, min(one, other), max(one, other), cuts.mark, child)
    elif kind == PMX:
        pmx(mother, father, min(one, other), max(one, other), cuts.mark, child)
    else:
        cyx(mother, father, cuts.mark, child)
    cut = 1 + below(rng, routes - 1)  # the "+A": the second part's two pieces change places
    for route in range(routes):
        child[genes + route] = mother[genes + (route + cut) % routes]


def matched_tcx(mother: Array, father: Array, genes: int, least: int, generator: np.random.Generator) -> Array:
    """TCX with cuts that spare good parents.

    The thesis deals the remaining genes out at random, which scrambles the father's routes. Here each of the mother's
    routes is paired with the father's route that shares most genes with it, and gets what remains of that route.
    """
    routes = len(mother) - genes
    counts, cuts, child = mother[genes:], new_cuts(genes, routes), np.empty_like(mother)
    mothers_route, fathers_route = np.empty((2, genes), np.int64)
    mothers_route[mother[:genes]] = np.repeat(np.arange(routes), counts)
    fathers_route[father[:genes]] = np.repeat(np.arange(routes), father[genes:])
    partner = _pair_routes(mothers_route, fathers_route, routes)
    share = generator.uniform(0.3, 0.7)
    if generator.random() < 0.5:
        cuts.kept[:] = np.round(counts * share)
    else:
        cuts.kept[:] = counts * (generator.random(routes) < share)
    cuts.kept[:] = np.maximum(cuts.kept, least)
    position = np.arange(genes) - np.repeat(np.cumsum(counts) - counts, counts)
    remaining = mother[:genes][position >= np.repeat(cuts.kept, counts)]
    cuts.added[:] = np.bincount(partner[fathers_route[remaining]], minlength=routes)
    tcx(mother, father[np.argsort(partner[fathers_route[father[:genes]]], kind="stable")], cuts, child)
    return child


def _pair_routes(mothers_route: Array, fathers_route: Array, routes: int) -> Array:
    """For each of the father's routes, one of the mother's: the pairs that share most genes first."""
    pairs, shared = np.unique(fathers_route * routes + mothers_route, return_counts=True)
    partner, unpaired = np.full(routes, -1), set(range(routes))
    for pair in pairs[np.argsort(-shared, kind="stable")].tolist():
        his, hers = divmod(pair, routes)
        if partner[his] < 0 and hers in unpaired:
            partner[his] = hers
            unpaired.remove(hers)
    partner[partner < 0] = sorted(unpaired)
    return partner
