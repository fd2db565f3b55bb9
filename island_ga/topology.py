"""Which island sends migrants to which."""

import math

import networkx as nx

from ..datasets.errors import InputError
from .method import Method


def sources(method: Method, islands: int) -> list[list[int]]:
    """For each island, those that send to it. An undirected edge sends both ways."""
    graph = method.topology(islands) if callable(method.topology) else _named(method.topology, islands)
    if not isinstance(graph, nx.Graph) or set(graph) != set(range(islands)):
        raise InputError(f"A topology must return a networkx graph with the nodes 0 to {islands - 1}.")
    graph = nx.DiGraph() if method.migration == "none" else nx.DiGraph(graph)
    return [sorted(set(graph.pred.get(island, ())) - {island}) for island in range(islands)]


def _named(name: str, islands: int) -> nx.Graph:
    if name == "ring":
        return nx.cycle_graph(islands, nx.DiGraph)
    if name == "star":
        return nx.star_graph(islands - 1)
    if name == "grid":
        width = max(side for side in range(1, math.isqrt(islands) + 1) if islands % side == 0)
        return nx.convert_node_labels_to_integers(nx.grid_2d_graph(width, islands // width, periodic=True))
    return nx.complete_graph(islands)
