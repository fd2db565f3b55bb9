"""Large fleets and tight maps."""

import random
import time
from collections import Counter

import numpy as np
from common import Options, Rows, checked

import straddle
from straddle.datasets.instance import Instance, Job, Map, Vehicle

KINDS = ("lane with bays", "dead-end aisles", "ring")


def tight_map(seed: int) -> Instance:
    """About 30 nodes, of which 20 to 40 % hold vehicles, and 150 to 400 jobs between any of them."""
    rng, kind = random.Random(seed), KINDS[seed % len(KINDS)]
    if kind == "lane with bays":
        length = rng.randint(18, 22)
        cells = [(x, 0) for x in range(length)] + [(x, 1) for x in range(1, length - 1, 2)]
    elif kind == "dead-end aisles":
        depth = rng.randint(2, 3)
        cells = [(x, y) for x in range(7) for y in (0, -1)] + [(x, y + 1) for x in range(0, 7, 2) for y in range(depth)]
    else:
        width = rng.randint(8, 10)
        cells = [(x, y) for x in range(width) for y in range(6) if x in (0, width - 1) or y in (0, 5)]
        cells += [(2, -1), (width - 3, -1), (width // 2, 6)]
    number = {cell: node for node, cell in enumerate(cells)}
    steps = ((1, 0), (-1, 0), (0, 1), (0, -1))
    links = [
        (a, number[x + i, y + j], 2000, 0) for (x, y), a in number.items() for i, j in steps if (x + i, y + j) in number
    ]
    names = tuple(f"{x}_{y}" for x, y in cells)
    road_map = Map(names, ("road",) * len(names), np.array(cells) * 10.0, np.array(links), np.empty((0, 2), int))
    starts = rng.sample(range(len(cells)), round(rng.uniform(0.2, 0.4) * len(cells)))
    jobs = (Job(f"J{k}", *rng.sample(range(len(cells)), 2)) for k in range(rng.randint(150, 400)))
    return Instance(road_map, tuple(Vehicle(f"V{k}", node) for k, node in enumerate(starts)), tuple(jobs))


def tight(options: Options) -> Rows:
    """Plans in 4 s on seeded tight maps, ten of each kind for each seed."""
    for first, kind in enumerate(KINDS):
        counts, longest_s = Counter[str](), 0.0
        for seed in range(first, 10 * len(KINDS) * options.seeds, len(KINDS)):
            instance, start = tight_map(seed), time.perf_counter()
            try:
                result = checked(instance, straddle.plan(instance, time=4, engine="inline"))
                counts["plans"] += 1
                counts["first plans"] += "first_plan" in result.summary
                longest_s = max(longest_s, result.summary["seconds"]["wall"])
            except straddle.NoPlanError:
                counts["failures"] += 1
                longest_s = max(longest_s, time.perf_counter() - start)
        yield {"kind": kind, **{key: counts[key] for key in ("plans", "first plans", "failures")}, "most s": longest_s}


def warehouses(options: Options) -> Rows:
    """Makespans of large fleets, from the folder fleets."""
    for folder in sorted(options.data.glob("fleets/*/jobs.*")) if options.data else ():
        if options.wants(name := folder.parent.name):
            instance = straddle.read_instance(folder.parent)
            for seconds in (5, 30):
                yield {"case": name, "time": seconds} | options.mean_cost(straddle.plan, name, instance, seconds)


BENCHMARKS = (tight, warehouses)
