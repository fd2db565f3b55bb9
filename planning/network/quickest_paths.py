"""The time and the length of the quickest path for each of many pairs of nodes.

This is A* with landmarks (Goldberg and Harrelson 2005). The legs of a finished result have nearly as many goals as
there are legs, so a field for each goal would be computed for one use.
"""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array, Map, driving_ms
from ..kernels.heap import pop, push
from ..kernels.jit import helper, int64, kernel
from .roads import FAR, group_starts

MOST_LANDMARKS = 8
PAIRS_FOR_A_LANDMARK = 20  # each landmark costs two searches of the whole map
EVERYWHERE = -1  # as a goal


class _Graph(NamedTuple):
    """Links are sorted by the node they leave, as in `Roads`."""

    first_link: Array
    head: Array
    time_ms: Array
    metres: Array


class _Labels(NamedTuple):
    """Scratch space. A node's time and length hold only if its `search` is the present one."""

    search: Array
    time_ms: Array
    metres: Array
    heap: Array


def quickest_paths(road_map: Map, speed_mps: float, sources: Array, goals: Array) -> tuple[Array, Array]:
    """The milliseconds and the metres from each source to its goal. The speed counts only where there are no links."""
    if road_map.distance:
        norm = 2 if road_map.distance == "straight" else 1
        metres = np.linalg.norm(road_map.xy[sources] - road_map.xy[goals], norm, axis=1)
        return driving_ms(metres, speed_mps), metres
    count = len(road_map.nodes)
    pairs, pair_of = np.unique(sources.astype(np.int64) * count + goals, return_inverse=True)
    forwards = _graph_of(road_map, backwards=False)
    potentials = _potentials(road_map, forwards, min(MOST_LANDMARKS, len(pairs) // PAIRS_FOR_A_LANDMARK))
    time_ms, metres, _ = _searched(forwards, potentials, *np.divmod(pairs, count))
    return time_ms[pair_of], metres[pair_of]


def _graph_of(road_map: Map, backwards: bool) -> _Graph:
    tail, head, time_ms = road_map.links[:, [1, 0, 2] if backwards else [0, 1, 2]].T
    order = np.argsort(tail, kind="stable")
    first_link = group_starts(tail[order], len(road_map.nodes))
    head, time_ms = (np.minimum(column[order], FAR).astype(np.int32) for column in (head, time_ms))
    return _Graph(first_link, head, time_ms, road_map.link_lengths_m()[order].astype(float))


def _potentials(road_map: Map, forwards: _Graph, landmarks: int) -> Array:
    """A row for each node. In each column, a node's value less a goal's is a lower bound on the time between them.

    The landmarks are the nodes that lie farthest out in evenly spread directions.
    """
    none = np.empty((len(road_map.nodes), 0), np.int32)
    if not landmarks:
        return none
    angles = 2 * np.pi * (np.arange(landmarks) + 0.5) / landmarks
    scaled = road_map.xy / np.maximum(np.ptp(road_map.xy, axis=0), 1)
    outermost = np.unique((scaled @ [np.cos(angles), np.sin(angles)]).argmax(axis=0))
    columns = []
    for graph, sign in ((_graph_of(road_map, backwards=True), 1), (forwards, -1)):
        for node in outermost:
            labels = _searched(graph, none, np.array([node]), np.array([EVERYWHERE]))[2]
            columns.append(sign * np.where(labels.search == 0, labels.time_ms, FAR))
    return np.column_stack(columns).astype(np.int32)


def _searched(graph: _Graph, potentials: Array, sources: Array, goals: Array) -> tuple[Array, Array, _Labels]:
    count = len(potentials)
    heap = np.empty((len(graph.head) + 2, 2), np.int64)
    labels = _Labels(np.full(count, -1, np.int64), np.zeros(count, np.int64), np.zeros(count), heap)
    time_ms, metres = np.full(len(sources), FAR, np.int64), np.zeros(len(sources))
    _search_all(graph, potentials, sources.astype(np.int64), goals.astype(np.int64), labels, time_ms, metres)
    return time_ms, metres, labels


@helper
def _least_ms(potentials: Array, node: int, goal: int) -> int:
    least_ms = int64(0)
    for column in range(potentials.shape[1]):
        least_ms = max(least_ms, int64(potentials[node, column]) - int64(potentials[goal, column]))
    return least_ms


@helper
def _search(graph: _Graph, potentials: Array, source: int, goal: int, number: int, labels: _Labels) -> None:
    """Label nodes until the goal's turn comes. Of equally promising nodes, the one nearer to the goal goes first."""
    labels.search[source], labels.time_ms[source], labels.metres[source] = number, 0, 0
    labels.heap[0, 0], labels.heap[0, 1], size = 0, source, int64(1)
    while size and labels.heap[0, 1] != goal:
        key, node = labels.heap[0, 0], labels.heap[0, 1]
        size = pop(labels.heap, size)
        if key // FAR - key % FAR > labels.time_ms[node]:  # a quicker way there has been found since
            continue
        for link in range(graph.first_link[node], graph.first_link[node + 1]):
            head, time_ms = int64(graph.head[link]), labels.time_ms[node] + graph.time_ms[link]
            if labels.search[head] != number or time_ms < labels.time_ms[head]:
                ahead_ms = _least_ms(potentials, head, goal)
                if time_ms + ahead_ms < FAR:
                    labels.search[head], labels.time_ms[head] = number, time_ms
                    labels.metres[head] = labels.metres[node] + graph.metres[link]
                    size = push(labels.heap, size, (time_ms + ahead_ms) * FAR + ahead_ms, head)


@kernel
def _search_all(
    graph: _Graph, potentials: Array, sources: Array, goals: Array, labels: _Labels, time_ms: Array, metres: Array
) -> None:
    for pair in range(len(sources)):
        goal = goals[pair]
        _search(graph, potentials, sources[pair], goal, pair, labels)
        if goal != EVERYWHERE and labels.search[goal] == pair:
            time_ms[pair], metres[pair] = labels.time_ms[goal], labels.metres[goal]
