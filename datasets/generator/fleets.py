"""Makes a generated fleet a real one: unlike speeds, barred rows, a crane time for each box, and batteries.

As in `rules`, each of these draws from a random stream of its own.
"""

import random
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..instance import Charger, Instance, Job, Map
from ..road_map import Access
from .layout import Layout
from .rules import choose
from .sizes import Sizes

CONSUMPTION = {"empty_kw": 60, "loaded_kw": 100, "job_kwh": 1}
RESERVE_SHARE = 0.1
LEAST_START_SHARE = 0.4  # of its battery: what a vehicle has at the least when it starts
PLUG_IN_MS, SWAP_MS = 10_000, 180_000


def make_unlike(instance: Instance, size: Sizes, seed: int) -> Instance:
    """Return the instance with the speeds, barred rows, turnarounds and priorities that `size` asks for."""
    jobs, spec = list(instance.jobs), instance.spec
    _vary_turnarounds(jobs, instance, size.turnaround_spread, random.Random(f"{seed} turnaround_spread"))
    if size.priority_levels > 1:
        rng = random.Random(f"{seed} priority_levels")
        jobs = [replace(job, priority=rng.randint(1, size.priority_levels)) if job.priority else job for job in jobs]
    if size.loaded_share < 1:
        spec = replace(spec, loaded_speed_mps=round(spec.speed_mps * size.loaded_share, 3))
    types = {}
    for number in range(1, size.vehicle_types if size.slowest_share < 1 else 0):
        share = 1 - (1 - size.slowest_share) * number / (size.vehicle_types - 1)
        speeds = {"speed_mps": spec.speed(loaded=False), "loaded_speed_mps": spec.speed(loaded=True)}
        types[f"type{number + 1}"] = {name: round(speed * share, 3) for name, speed in speeds.items()}
    road_map = _with_barred_rows(instance.map, size, random.Random(f"{seed} barred"))
    return replace(instance, map=road_map, jobs=tuple(jobs), spec=spec, types=types)


def _vary_turnarounds(jobs: list[Job], instance: Instance, spread: float, rng: random.Random) -> None:
    for crane in (station for station in instance.stations if station.is_crane and spread):
        for job in crane.jobs:
            seconds = round(crane.turnaround_ms / 1000 * rng.uniform(1 - spread, 1 + spread))
            jobs[job] = replace(jobs[job], turnaround_ms=1000 * seconds)


def _with_barred_rows(road_map: Map, size: Sizes, rng: random.Random) -> Map:
    """Keep the quay-side end of some yard rows for empty vehicles, or for the first type. The other end is for all."""
    if not size.barred:
        return road_map
    accesses = (Access(), Access(loaded=False), *([Access(("type1",))] if size.vehicle_types > 1 else []))
    tails, heads = road_map.links[:, :2].T
    inner, outer = np.maximum(tails, heads), np.minimum(tails, heads)  # nodes are numbered from the quay on
    kinds = np.array(road_map.kinds)
    is_mouth = (kinds[inner] == "yard") & (kinds[outer] != "yard")
    mouths, access = np.unique(inner[is_mouth]), np.zeros(len(kinds), int)
    for mouth in choose(len(mouths), size.barred, rng):
        access[mouths[mouth]] = rng.randrange(1, len(accesses))
    return replace(road_map, accesses=accesses, link_access=access[inner] * is_mouth)


def add_batteries(instance: Instance, size: Sizes, layout: Layout, seed: int) -> tuple[Instance, Layout]:
    """Return the instance with its batteries and chargers, and the layout without the places that those take."""
    if not size.battery_kwh:
        return instance, layout
    places, rng = layout.parking, random.Random(f"{seed} battery_kwh")
    if size.chargers > len(places):
        raise InputError(f"The map has room for {len(places)} chargers, not {size.chargers}. Add rows.")
    nodes = [places[(2 * number + 1) * len(places) // (2 * size.chargers)] for number in range(size.chargers)]
    chargers = (Charger(node, size.charger_kw or None, PLUG_IN_MS if size.charger_kw else SWAP_MS) for node in nodes)
    reserve_kwh = round(RESERVE_SHARE * size.battery_kwh, 3)
    spec = replace(instance.spec, battery_kwh=size.battery_kwh, reserve_kwh=reserve_kwh, **CONSUMPTION)
    charges = (
        min(size.battery_kwh, round(size.battery_kwh * rng.uniform(LEAST_START_SHARE, 1), 2)) for _ in instance.vehicles
    )
    fleet = (replace(vehicle, charge_kwh=kwh) for vehicle, kwh in zip(instance.vehicles, charges))
    electric = replace(instance, spec=spec, vehicles=tuple(fleet), chargers=tuple(chargers))
    return electric, layout._replace(parking=[place for place in places if place not in nodes])
