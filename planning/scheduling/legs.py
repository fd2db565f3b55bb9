"""The travel times of all the legs that a schedule can have, and who can reach which job."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from ...datasets.errors import Impossible, listing
from ...datasets.instance import Array, Instance
from ...datasets.numbering import NONE, pickup_of
from ..kernels.machine import local_cpus
from ..network.corridors import Corridors, find_corridors
from ..network.roads import FAR
from ..network.travel import Travel
from .leg_table import CORRIDOR, IDLE, OFFSET, REST, ROW, STOP, LegTable, leg_times, selected
from .situation import Start

MOST_CAUSES = 4
MOST_THREADS = 8
THREADED_NODES = 4000  # on a smaller map, a field takes less time than handing it to a thread


class Legs(NamedTuple):
    """The shortest times, and the times with their stops (Eq 3.29 to 3.31). Handling is not included."""

    empty: LegTable
    approach: LegTable
    loaded_ms: Array  # [profile, job]
    aligned_ms: Array  # the shortest loaded leg that leaves the box facing the right way
    carry_ms: Array


def find_legs(instance: Instance, travels: Sequence[tuple[Travel, Travel]], starts: list[Start] | None) -> Legs:
    """`travels` has each profile's travel, empty and loaded. Stops count only if the vehicles' `starts` are given."""
    stop_ms = 0 if starts is None else instance.spec.accelerate_ms + instance.spec.decelerate_ms
    corridors = {travel: find_corridors(travel.roads) for pair in travels for travel in pair}
    empty = {travel: _empty_legs(instance, travel, corridors[travel], stop_ms) for travel in {t for t, _ in travels}}
    loaded = {
        travel: _loaded_legs(instance, travel, corridors[travel], stop_ms, starts is not None)
        for travel in {travel for _, travel in travels}
    }
    shortest, approach = (_stacked([empty[travel][kind] for travel, _ in travels]) for kind in range(2))
    if starts is not None:
        _add_stops(instance, approach, starts)
    everything = np.arange(shortest.starts.shape[1]), np.arange(len(instance.jobs))
    shortest = selected(shortest, *everything)
    return Legs(
        shortest,
        shortest if starts is None else selected(approach, *everything),
        *np.stack([loaded[travel] for _, travel in travels], axis=1),
    )


def _for_each(gates: int, work: Callable[[int], None], nodes: int) -> None:
    """Do the work for each gate, which is to find one field."""
    threads = min(MOST_THREADS, local_cpus()) if nodes >= THREADED_NODES else 1
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(lambda first: list(map(work, range(first, gates, threads))), range(threads)))


def _empty_legs(instance: Instance, travel: Travel, corridors: Corridors, stop_ms: int) -> tuple[LegTable, LegTable]:
    """One profile's shortest times, and its times with a stop at each sharp turn. The last row leads nowhere."""
    origins = np.array([job.origin for job in instance.jobs], np.int64)
    places = np.array([*(job.destination for job in instance.jobs), *(v.node for v in instance.vehicles)], np.int64)
    sources, rows = np.unique(places, return_inverse=True)
    job_gates, rest_ms = corridors.gates(origins)
    gates, columns = np.unique(job_gates.ravel(), return_inverse=True)
    shortest = np.full((len(gates), len(sources) + 1), FAR, np.int32)
    driven = shortest.copy() if stop_ms else shortest

    def fill(gate: int) -> None:
        time_ms, turns = travel.between(sources, int(gates[gate]))
        shortest[gate, :-1] = time_ms
        if stop_ms:
            driven[gate, :-1] = np.minimum(time_ms + turns.astype(np.int64) * stop_ms, FAR)

    _for_each(len(gates), fill, len(instance.map.nodes))
    starts = np.zeros((len(places), IDLE + 1), np.int32)
    starts[:, CORRIDOR], starts[:, OFFSET], starts[:, ROW] = corridors.first[places], corridors.offset_ms[places], rows
    ways = np.stack([columns.reshape(-1, 2), rest_ms], axis=2).reshape(-1, 4)
    goals = np.column_stack([corridors.first[origins], corridors.offset_ms[origins], ways]).astype(np.int32)
    return LegTable(shortest.T, starts, goals), LegTable(driven.T, starts, goals)


def _loaded_legs(instance: Instance, travel: Travel, corridors: Corridors, stop_ms: int, with_flips: bool) -> Array:
    """One profile's three rows of `Legs`: the loaded leg of each job at its shortest, aligned, and with its stops."""
    rows = [(j.origin, j.destination, j.flips if with_flips and j.flips is not None else NONE) for j in instance.jobs]
    origins, destinations, flips = np.array(rows, np.int64).reshape(-1, 3).T
    job_gates, rest_ms = corridors.gates(destinations)
    by_gate = np.argsort(job_gates.ravel(), kind="stable")
    gates, firsts = np.unique(job_gates.ravel()[by_gate], return_index=True)
    ways = np.split(by_gate, firsts[1:])
    # [job, way, parity of flips]. The ways lead through either gate, or stay inside a corridor.
    time_ms, turns = np.full((len(rows), 3, 2), FAR), np.zeros((len(rows), 3, 2), np.int64)

    def fill(gate: int) -> None:
        (jobs, way), goal = np.divmod(ways[gate], 2), int(gates[gate])
        if (flips[jobs] == NONE).all():
            time_ms[jobs, way, 0], turns[jobs, way, 0] = travel.between(origins[jobs], goal)
        else:
            time_ms[jobs, way], turns[jobs, way] = travel.with_flips(origins[jobs], goal)

    _for_each(len(gates), fill, len(instance.map.nodes))
    time_ms[:, :2] += rest_ms[:, :, None]
    inside = corridors.first[origins] == corridors.first[destinations]
    time_ms[inside, 2, 0] = np.abs(corridors.offset_ms[origins] - corridors.offset_ms[destinations])[inside]
    aligned_ms = np.where(flips[:, None, None] == [1, 0], FAR, time_ms)
    carry_ms = (aligned_ms + turns * stop_ms).min(axis=(1, 2)) + stop_ms * ((origins != destinations) | (flips == 1))
    return np.minimum([time_ms.min(axis=(1, 2)), aligned_ms.min(axis=(1, 2)), carry_ms], FAR)


def _stacked(tables: list[LegTable]) -> LegTable:
    """The profiles' tables as one."""
    time_ms = np.empty((len(tables), len(tables[0].time_ms), max(t.time_ms.shape[1] for t in tables)), np.int32)
    for layer, table in zip(time_ms, tables):
        layer[:, : table.time_ms.shape[1]] = table.time_ms
    return LegTable(time_ms, np.stack([table.starts for table in tables]), np.stack([table.goals for table in tables]))


def _add_stops(instance: Instance, approach: LegTable, starts: list[Start]) -> None:
    """Add the stop at each leg's end, and the idle time before a first leg. A carried job follows only its vehicle."""
    jobs, spec = len(instance.jobs), instance.spec
    approach.starts[:, :jobs, STOP] = spec.accelerate_ms + spec.decelerate_ms
    for place, (vehicle, start) in enumerate(zip(instance.vehicles, starts), jobs):
        first_leg = approach.starts[:, place]
        first_leg[:, STOP], first_leg[:, IDLE] = spec.decelerate_ms, start.idle_ms(vehicle)
        if start.load != NONE or not start.works:
            first_leg[:, ROW], first_leg[:, CORRIDOR] = approach.time_ms.shape[1] - 1, -1 - place
        if start.load != NONE:
            load = approach.goals[:, start.load]
            load[:, REST::2], load[:, CORRIDOR], load[:, OFFSET] = FAR, -1 - place, first_leg[:, OFFSET]
            first_leg[:, IDLE] -= instance.handling_ms[pickup_of(start.load)] + spec.accelerate_ms


def can_park_after(instance: Instance, travels: Sequence[tuple[Travel, Travel]]) -> Array:
    """[job, vehicle]: whether the vehicle can still reach one of its ends (rule 11) from the job's destination."""
    destinations = np.array([job.destination for job in instance.jobs], np.int64)
    reaches: dict[tuple[int, int], Array] = {}
    can_park = np.ones((len(instance.jobs), len(instance.vehicles)), bool)
    for number, (vehicle, profile) in enumerate(zip(instance.vehicles, instance.profiles)):
        for end in vehicle.ends:
            if (profile, end) not in reaches:
                reaches[profile, end] = travels[profile][0].between(destinations, end)[0] < FAR
        if vehicle.ends:
            can_park[:, number] = np.any([reaches[profile, end] for end in vehicle.ends], axis=0)
    return can_park


def check_reach(instance: Instance, legs: Legs, working: Array, can_park: Array) -> Array:
    """[job, vehicle]: whether it can get to the job and carry the box.

    Raises `Impossible` for the first job that no working vehicle may do, can get to, or can finish.
    """
    name, allowed, profiles = instance.map.nodes, instance.eligibility() & working, np.array(instance.profiles)
    jobs, carries = np.arange(len(instance.jobs)), (legs.carry_ms < FAR)[profiles].T
    arrives = np.array([leg_times(legs.empty, p, len(jobs) + v, jobs) < FAR for v, p in enumerate(profiles)]).T
    for number in np.flatnonzero(~(allowed & arrives & carries & can_park).any(axis=1))[:1].tolist():
        job, able = instance.jobs[number], allowed[number]
        origin, destination = name[job.origin], name[job.destination]
        advice = "Check the links, one-way ones above all."
        if not able.any():
            cause, advice = "no working vehicle may do it", "Check its column vehicle."
        elif legs.loaded_ms[profiles[able], number].min() >= FAR:
            cause = f'no way leads from "{origin}" to "{destination}"'
        elif not carries[number, able].any():
            cause = f'no way from "{origin}" to "{destination}" leaves its box facing as to_aligned asks'
            advice = "Add a flip link, or change the alignment."
        elif not (arrives & carries)[number, able].any():
            cause = f'no way leads from any vehicle {"that may do it " if job.vehicles else ""}to "{origin}"'
        else:
            cause = f'no way leads from "{destination}" to the end of any vehicle that could do it'
        if instance.map.accesses and able.any():
            cause = _causes_by_type(instance, legs, number, able, arrives[number]) or cause
            advice = "Check the links, with their columns vehicle, load, oneway and flip."
        raise Impossible(f"Job {job.id} cannot be done: {cause}", advice, (number,))
    return arrives & carries


def _causes_by_type(instance: Instance, legs: Legs, number: int, able: Array, arrives: Array) -> str:
    """What keeps each type of vehicle from a job, on a map that bars some links. A vehicle with no type is named."""
    job, name, causes = instance.jobs[number], instance.map.nodes, dict[str, str]()
    way = f'from "{name[job.origin]}" to "{name[job.destination]}"'
    for index in np.flatnonzero(able).tolist():
        vehicle, profile = instance.vehicles[index], instance.profiles[index]
        who = vehicle.id if vehicle.type is None else f'the type "{vehicle.type}"'
        if legs.loaded_ms[profile, number] >= FAR:
            causes.setdefault(who, f"no way {way} admits {who} with a box")
        elif legs.carry_ms[profile, number] >= FAR:
            causes.setdefault(who, f"no way {way} that admits {who} leaves the box facing as to_aligned asks")
        elif not arrives[index]:
            causes.setdefault(who, f'no way to "{name[job.origin]}" admits {who} when empty')
    return listing(causes.values(), MOST_CAUSES)
