"""Small instances for tests: drawn as text, or at random."""

import math
import os
import random
from dataclasses import replace

import numpy as np

from straddle.datasets.instance import Instance, Job, Map, Station, Vehicle, VehicleSpec

QUICK = {"engine": "inline", "generations": 3, "islands": 2}


def seeds(count):
    """For a property test. STRADDLE_SEEDS asks for a longer run."""
    return range(int(os.environ.get("STRADDLE_SEEDS", count)))


def drawn_map(picture):
    """Each character is a node, 10 m and 2 s from its neighbours. Letters name theirs."""
    cells = {(x, y): c for y, line in enumerate(picture.split("\n")) for x, c in enumerate(line) if c != " "}
    index = {cell: node for node, cell in enumerate(cells)}
    steps = ((1, 0), (-1, 0), (0, 1), (0, -1))
    links = [
        (a, index[x + i, y + j], 2000, 0) for (x, y), a in index.items() for i, j in steps if (x + i, y + j) in index
    ]
    names = tuple(c if c.isalpha() else f"n{x}_{y}" for (x, y), c in cells.items())
    return Map(names, ("road",) * len(names), np.array(list(cells)) * 10.0, np.array(links), np.empty((0, 2), int))


def drawn(picture, vehicles, jobs, **more):
    """`vehicles` is a letter for each start. A job is "ab", or ("ab", {more of its fields})."""
    terminal = drawn_map(picture)
    node = terminal.nodes.index
    jobs = [(job, {}) if isinstance(job, str) else job for job in jobs]
    return Instance(
        terminal,
        tuple(Vehicle(f"V{k}", node(start)) for k, start in enumerate(vehicles, 1)),
        tuple(Job(f"J{k}", node(a), node(b), **fields) for k, ((a, b), fields) in enumerate(jobs, 1)),
        **more,
    )


def with_links(instance, change):
    """`change` maps a link's two node names to its new (time_ms, flip), or to None to remove it."""
    name, links = instance.map.nodes, []
    for a, b, *link in instance.map.links.tolist():
        if (link := change.get(name[a] + name[b], link)) is not None:
            links.append((a, b, *link))
    return replace(instance, map=replace(instance.map, links=np.array(links)))


def random_instance(seed, nodes=12, vehicles=3, jobs=3):
    """A connected map with dead ends, one-way and flip links and locks, and jobs under every kind of rule."""
    rng = random.Random(seed)
    count = rng.randint(max(3, nodes // 2), nodes)
    side = math.isqrt(count) + 2
    xy = np.array([divmod(cell, side) for cell in rng.sample(range(side * side), count)]) * 10.0
    pairs = [(a, min(range(a), key=lambda b: math.dist(xy[a], xy[b]))) for a in range(1, count)]
    pairs += [tuple(rng.sample(range(count), 2)) for _ in range(rng.randint(0, count // 2))]
    links = {}
    for a, b in pairs:
        links[a, b] = (rng.choice([0, 1, 777, 2000, 2000, 3001]), rng.random() < 0.25)
        if rng.random() < 0.9:
            links[b, a] = links[a, b]
    locks = np.array([rng.sample(range(count), 2) for _ in range(rng.choice([0, 0, 1, 2]))], int).reshape(-1, 2)
    rows = np.array([(*ends, *link) for ends, link in links.items()])
    terminal = Map(tuple(f"n{k}" for k in range(count)), ("road",) * count, xy, rows, locks)
    starts = rng.sample(range(count), rng.randint(1, min(vehicles, count - 1)))
    fleet = tuple(Vehicle(f"V{k}", node, rng.choice([0, 0, 0, 30_001])) for k, node in enumerate(starts))
    work = [_random_job(rng, f"J{k}", count) for k in range(rng.randint(1, jobs))]
    order, stations = rng.sample(range(len(work)), len(work)), []
    for members in (order[: len(order) // 3], order[len(order) // 3 : 2 * (len(order) + 1) // 3]):
        kind, buffers = (
            rng.choice(["discharge", "load", "export", "import"]),
            tuple(rng.sample(range(count), rng.randint(0, 2))),
        )
        station = Station(
            f"S{len(stations)}", kind, rng.choice([0, 9000]), rng.choice([0, 5000, 40_000]), buffers, tuple(members)
        )
        for turn, job in enumerate(members if buffers else ()):
            work[job] = replace(work[job], **{("origin", "destination")[station.event]: buffers[turn % len(buffers)]})
        stations.append(station)
    before = [
        tuple((job, rng.randint(0, 1)) for job in rng.sample(range(len(work)), 2))
        for _ in range(rng.randint(0, len(work) // 2))
    ]
    handling, stop = rng.choice([0, 5, 20]), rng.choice([0, 4, 4])
    spec = VehicleSpec(8.3, handling, rng.choice([handling, 3]), stop, stop / 2, rng.choice([0, 0, 0, 10, 11]))
    return Instance(terminal, fleet, tuple(work), tuple(stations), tuple(before), spec)


def _random_job(rng, name, nodes):
    aligned = rng.choice([(None, None)] * 4 + [(True, True), (True, False)])
    release_ms = rng.choice([0, 0, 0, 15_000])
    return Job(name, rng.randrange(nodes), rng.randrange(nodes), rng.random() < 0.2, release_ms, None, None, *aligned)


def events(*rows):
    return dict(zip(("time_s", "event", "target", "duration_s"), map(list, zip(*rows))))


def random_events(instance, seed):
    """Up to four, of which one in four is for good."""
    rng = random.Random(seed)
    targets = {
        "breakdown": [vehicle.id for vehicle in instance.vehicles],
        "closure": [instance.map.nodes[job.node(end)] for job in instance.jobs for end in (0, 1)]
        + rng.sample(instance.map.nodes, 3),
        "delay": [station.id for station in instance.stations],
    }
    kinds = rng.choices(list(targets), k=rng.randint(1, 4))
    return events(
        *((rng.randint(0, 250_000) / 1000, k, rng.choice(targets[k]), rng.choice([None, 5, 60, 400])) for k in kinds)
    )


def random_cities(count, seed=0):
    xy = np.random.default_rng(seed).random((count, 2)) * 100
    return np.hypot(*(xy[:, None] - xy).T)
