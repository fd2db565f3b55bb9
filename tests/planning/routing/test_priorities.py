import numpy as np
from cases import drawn

from straddle.planning.routing.neighbourhood_search import OVERDUE_BOOST, head_starts
from straddle.planning.routing.planner import Planner
from straddle.planning.scheduling.model import Routes, prepare


def test_a_route_that_ends_after_the_target_of_the_makespan_gets_a_head_start():
    """The loaded legs take 2 s and 6 s, and each handling 20 s."""
    instance = drawn("ab\ncd.e", "ac", ["ab", "ce"]).with_objective("makespan")
    model, routes = prepare(instance).model._replace(curvature=1e-6), Routes.of([[0], [1]])
    early, late = (
        head_starts(model._replace(target_ms=target_ms), routes, 0, 0, np.random.default_rng(0))[:4]
        for target_ms in (45_000, 46_000)
    )
    assert list(early) == [0, 0, 1000 * OVERDUE_BOOST, 1000 * OVERDUE_BOOST]
    assert not late.any()


def test_a_vehicle_that_is_far_too_early_does_not_dodge_the_traffic_at_its_goal_meanwhile():
    """The first vehicle drives through the goal 200 times. The search looks at each gap there, and at little else."""
    planner = Planner(prepare(drawn("a..g..b\n.......\n.......\nc......", "ac", ["ab"]), paths=True))
    traffic, (a, b, g) = planner.traffic, map(planner.instance.map.nodes.index, "abg")
    for done in range(200):
        last = traffic.extend(0, traffic.request(0, done, (b, a)[done % 2], -1, 0, 9000))
    labels = traffic.finder.scratch.labels.made
    before = labels[0]
    leg = traffic.extend(1, traffic.request(1, 0, g, -1, last.begin_ms, 9000))
    assert (leg.begin_ms, len(leg.visits)) == (last.begin_ms, 7)
    assert labels[0] - before < 300
