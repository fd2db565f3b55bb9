"""The oracle for the look-up of legs is a plain shortest-path search on the whole map."""

import networkx as nx
import numpy as np
import pytest
from cases import drawn, random_instance, seeds

import straddle
from straddle.planning.network.corridors import find_corridors
from straddle.planning.network.roads import FAR
from straddle.planning.network.travel import travel_on
from straddle.planning.scheduling import leg_table
from straddle.planning.scheduling.leg_table import leg_times
from straddle.planning.scheduling.model import prepare


def shortest(instance, source):
    """The times from a node to each pair of a node and a parity of flips."""
    graph = nx.DiGraph()
    graph.add_node((source, 0))
    for tail, head, time_ms, flip in instance.map.links.tolist():
        graph.add_weighted_edges_from(((tail, parity), (head, parity ^ flip), time_ms) for parity in range(2))
    return nx.single_source_dijkstra_path_length(graph, (source, 0))


def test_a_corridor_ends_before_a_junction():
    instance = drawn("a.bc.d", "a", ["bc"])
    corridors, number = find_corridors(travel_on(instance).roads), instance.map.nodes.index
    assert corridors.first[number("b")] == corridors.first[number("c")] != corridors.first[number("a")]
    assert abs(corridors.offset_ms[number("b")] - corridors.offset_ms[number("c")]) == 2000


@pytest.mark.parametrize("most_written_out", [0, 1_000_000])
def test_every_leg_is_the_shortest(monkeypatch, most_written_out):
    monkeypatch.setattr(leg_table, "MOST_WRITTEN_OUT", most_written_out)
    terminal = straddle.generate("tiny", jobs=60)
    for instance in [terminal, *(random_instance(seed, jobs=14) for seed in seeds(40))]:
        try:
            prepared = prepare(instance, paths=True)
        except straddle.NoPlanError:
            continue
        jobs, model = instance.jobs, prepared.model
        for place, node in enumerate([*(job.destination for job in jobs), *(v.node for v in instance.vehicles)]):
            to = shortest(instance, node)
            expected = [min(to.get((job.origin, parity), FAR) for parity in range(2)) for job in jobs]
            assert leg_times(model.empty, 0, place, np.arange(len(jobs))).tolist() == expected
            assert (leg_times(prepared.driven.approach, 0, place, np.arange(len(jobs))) >= expected).all()
        for number, job in enumerate(jobs):
            to = shortest(instance, job.origin)
            times = [to.get((job.destination, parity), FAR) for parity in range(2)]
            assert model.loaded_ms[0, number] == min(times)
            assert prepared.aligned_ms[0, number] == (min(times) if job.flips is None else times[job.flips])


def test_the_table_of_a_long_schedule_has_far_fewer_columns_than_jobs():
    table = prepare(straddle.generate("small", jobs=1200, slots=20)).model.empty
    assert table.time_ms.shape[2] < 300
