"""The oracle for the bucket queue is networkx's Dijkstra."""

from dataclasses import replace

import networkx as nx
import numpy as np
from cases import random_instance, seeds

from straddle.planning.network.roads import FAR
from straddle.planning.network.travel import travel_on


def test_fields_are_exact_when_link_times_differ_by_orders_of_magnitude():
    generator = np.random.default_rng(0)
    for seed in seeds(60):
        instance = random_instance(seed, nodes=40)
        links = instance.map.links.copy()
        links[:, 2] = generator.choice([0, 1, 9, 10, 700, 5_000_000], len(links))
        travel = travel_on(replace(instance, map=replace(instance.map, links=links)))
        backwards = nx.DiGraph()
        backwards.add_node((0, 0))
        for tail, head, time_ms, flip in links.tolist():
            backwards.add_weighted_edges_from(((head, odd), (tail, odd ^ flip), time_ms) for odd in (0, 1))
        known = nx.single_source_dijkstra_path_length(backwards, (0, 0))
        expected = np.array(
            [[known.get((node, odd), FAR) for odd in (0, 1)] for node in range(len(instance.map.nodes))]
        )
        assert np.array_equal(travel.field(0, flips=True), expected)
        assert np.array_equal(travel.field(0)[:, 0], expected.min(axis=1))
