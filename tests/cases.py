"""Small instances for tests: drawn as text, or at random."""

import math
import os
import random
from dataclasses import replace

import numpy as np

from straddle.datasets.instance import Instance, Job, Map, Station, Vehicle, VehicleSpec, Weights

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
    road_map = drawn_map(picture)
    node = road_map.nodes.index
    jobs = [(job, {}) if isinstance(job, str) else job for job in jobs]
    return Instance(
        road_map,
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
    road_map = Map(tuple(f"n{k}" for k in range(count)), ("road",) * count, xy, rows, locks)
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
    spec = VehicleSpec(8.3, handling, rng.choice([handling, 3]), stop, stop / 2, rng.choice([0, 0, 0, 10, 11]), 0)
    return Instance(road_map, fleet, tuple(work), tuple(stations), tuple(before), spec)


def scattered_instance(seed, nodes=25, vehicles=4, jobs=5):
    """Nodes anywhere, some at one place; links that cross; a clearance; and jobs and vehicles with every option.

    All links but a few extra ones are two-way, and no two vehicles start or end too close.
    """
    rng = random.Random(seed)
    spec = VehicleSpec(8.3, 5, 3, *rng.choice([(0, 0), (4, 2)]), rng.choice([0, 8, 16]), rng.choice([None, 2, 6]))
    road_map = _scattered_map(rng, rng.randint(max(5, nodes // 2), nodes))
    count, room_m = len(road_map.nodes), max(spec.lock_radius_m, spec.clearance, 1)
    apart = []
    for node in rng.sample(range(count), count):
        if all(math.dist(road_map.xy[node], road_map.xy[other]) > room_m for other in apart):
            apart.append(node)
    starts = apart[: rng.randint(min(2, vehicles), vehicles)]
    ends = rng.sample(apart, len(starts))
    fleet = tuple(
        Vehicle(
            f"V{k}",
            start,
            rng.choice([0, 0, 0, 30_001]),
            rng.choice([None, 100_000]),
            rng.choice(["high", "low"]),
            rng.choice([(), (), (end,), tuple({end, rng.choice(apart)})]),
        )
        for k, (start, end) in enumerate(zip(starts, ends))
    )
    work = []
    for number in range(rng.randint(max(1, jobs // 2), jobs)):
        job = Job(
            f"J{number}",
            *rng.choices(range(count), k=2),
            priority=rng.random() < 0.2,
            release_ms=rng.choice([0, 0, 15_000]),
            container=f"box{number}",
            due_ms=rng.choice([None, 40_000, 120_000]),
            vehicles=rng.choice([(), (), (rng.choice(fleet).id,), (rng.choice(fleet).type,)]),
            pickup_duration_ms=rng.choice([None, None, 0, 31_000]),
            setdown_duration_ms=rng.choice([None, None, 0, 17_500]),
        )
        if work and rng.random() < 0.25:
            job = replace(job, origin=work[-1].destination, container=work[-1].container)
        work.append(job)
    kind, served = rng.choice(["discharge", "load", "export", "import"]), tuple(range(0, len(work), 2))
    stations = (Station("S", kind, 0, 20_000, (), served),) * rng.randint(0, 1)
    weights = Weights(job_time=rng.choice([0, 1]), makespan=rng.choice([0, 2]))
    return Instance(road_map, fleet, tuple(work), stations, (), spec, weights)


def _scattered_map(rng, count):
    side_m = 30 * count**0.5
    xy = [(rng.uniform(0, side_m), rng.uniform(0, side_m)) for _ in range(count)]
    for node in range(1, count):
        xy[node] = xy[node - 1] if rng.random() < 0.08 else xy[node]
    pairs = [(a, min(range(a), key=lambda b: math.dist(xy[a], xy[b]))) for a in range(1, count)]
    pairs += [tuple(rng.sample(range(count), 2)) for _ in range(count // 2)]
    links = {}
    for number, (a, b) in enumerate(pairs):
        links[a, b] = math.ceil(math.dist(xy[a], xy[b]) / rng.choice([8.3, 8.3, 3]) * 1000)
        if number < count - 1 or rng.random() < 0.7:
            links[b, a] = links[a, b]
    rows = np.array([(*ends, time_ms, 0) for ends, time_ms in links.items()])
    return Map(tuple(f"n{k}" for k in range(count)), ("road",) * count, np.array(xy), rows, np.empty((0, 2), int))


def laid_out(places, links, vehicles, jobs, **spec):
    """`places` has each node's coordinates by its letter. `links` are two-way, such as "ab", and driven at 10 m/s."""
    node = list(places).index
    rows = [
        (node(a), node(b), math.ceil(100 * math.dist(places[a], places[b])), 0)
        for link in links
        for a, b in (link, link[::-1])
    ]
    xy = np.array(list(places.values()), float)
    return Instance(
        Map(tuple(places), ("road",) * len(places), xy, np.array(rows), np.empty((0, 2), int)),
        tuple(Vehicle(f"V{k}", node(start)) for k, start in enumerate(vehicles, 1)),
        tuple(Job(f"J{k}", node(a), node(b)) for k, (a, b) in enumerate(jobs, 1)),
        spec=VehicleSpec(speed_mps=10, **spec),
    )


def _random_job(rng, name, nodes):
    aligned = rng.choice([(None, None)] * 4 + [(True, True), (True, False)])
    release_ms = rng.choice([0, 0, 0, 15_000])
    return Job(name, rng.randrange(nodes), rng.randrange(nodes), rng.random() < 0.2, release_ms, None, None, *aligned)


def events(*rows):
    return dict(zip(("time_s", "event", "target", "duration_s"), map(list, zip(*rows))))


def random_cities(count, seed=0):
    xy = np.random.default_rng(seed).random((count, 2)) * 100
    return np.hypot(*(xy[:, None] - xy).T)
