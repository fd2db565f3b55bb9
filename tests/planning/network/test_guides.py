import numpy as np
from cases import drawn

from straddle.planning.network.guides import CONTRAFLOW, LOADED_SHARE, contraflow_tolls
from straddle.planning.network.roads import build_roads


def tolls(instance, vehicles, leg_ms):
    """The links that cost a toll, by the names of their ends."""
    roads, names = build_roads(instance.map, instance.spec), instance.map.nodes
    toll_ms = contraflow_tolls(roads, np.zeros(len(roads.head), np.int64), instance.jobs, vehicles, leg_ms)
    tails = np.repeat(names, np.diff(roads.first_link))
    return {tail + names[head]: toll for tail, head, toll in zip(tails, roads.head, toll_ms) if toll}


def test_a_link_costs_by_the_share_of_the_time_in_which_somebody_comes_the_other_way():
    """A vehicle's loaded legs, of two links of 2 s each, spend half of their time on each."""
    toll_ms = CONTRAFLOW * LOADED_SHARE / 2 * 2000
    assert tolls(drawn("abcd", "a", ["ac"] * 6), 1, 4000) == {"ba": toll_ms, "cb": toll_ms}
    assert tolls(drawn("abcd", "a", ["ac"] * 6), 2, 4000) == {"ba": 2 * toll_ms, "cb": 2 * toll_ms}


def test_opposite_streams_take_different_ways_round_a_block():
    priced = tolls(drawn("abc\nh d\ngfe", "a", ["ae", "ea"]), 4, 8000)
    assert len(priced) == 8
    assert not any(link[::-1] in priced for link in priced)
