"""Finding the conflict zones of a map."""

import time

import numpy as np
from common import Options, Rows

from straddle.datasets.instance import Map, VehicleSpec, driving_ms
from straddle.planning.network.roads import build_roads

SPEC = VehicleSpec(clearance_m=5)
SPACING_M = 20


def _crossed_grid(side: int) -> Map:
    """A grid with its nodes moved at random, crossed diagonals in a tenth of its cells, and a few long links."""
    generator, node = np.random.default_rng(0), np.arange(side * side).reshape(side, side)
    xy = SPACING_M * (np.column_stack(np.divmod(node.ravel(), side)) + generator.uniform(-0.2, 0.2, (node.size, 2)))
    crossed, long = generator.random((side - 1, side - 1)) < 0.1, generator.random((side - 15, side - 4)) < 0.005
    pairs = [
        (node[:-1], node[1:]),
        (node[:, :-1], node[:, 1:]),
        (node[:-1, :-1][crossed], node[1:, 1:][crossed]),
        (node[1:, :-1][crossed], node[:-1, 1:][crossed]),
        (node[:-15, :-4][long], node[15:, 4:][long]),
    ]
    ends = np.concatenate([np.column_stack([a.ravel(), b.ravel()]) for a, b in pairs])
    ends = np.concatenate([ends, ends[:, ::-1]])
    time_ms = driving_ms(np.hypot(*(xy[ends[:, 0]] - xy[ends[:, 1]]).T), SPEC.speed_mps)
    links = np.column_stack([ends, time_ms, np.zeros_like(time_ms)])
    return Map(tuple(map(str, range(node.size))), ("road",) * node.size, xy, links, np.empty((0, 2), int))


def conflicts(options: Options) -> Rows:
    """The CPU time to lay out a map's links, locks and zones: the least of one run for each seed."""
    build_roads(_crossed_grid(20), SPEC)  # loads the kernels
    maps = [(name, instance.map, instance.spec) for name, instance in options.terminals(80)[:1]]
    maps += [("crossed grid", _crossed_grid(side), SPEC) for side in (135, 427)]
    for name, road_map, spec in maps:
        seconds = []
        for _ in range(options.seeds):
            start = time.process_time()
            zones = build_roads(road_map, spec).zones
            seconds.append(time.process_time() - start)
        sizes = {"nodes": len(road_map.nodes), "zones": len(zones.rows), "conflicts": len(zones.conflicts) // 2}
        yield {"map": name} | sizes | {"s": min(seconds)}


BENCHMARKS = (conflicts,)
