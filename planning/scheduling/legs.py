"""The travel times of all the legs that a schedule can have, and who can reach which job."""

import os
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from ...datasets.errors import Impossible
from ...datasets.instance import Array, Instance
from ...datasets.numbering import NONE
from ..network.roads import FAR
from ..network.travel import Travel

MOST_THREADS = 8
THREADED_NODES = 4000  # on a smaller map, a field takes less time than handing it to a thread


class Legs(NamedTuple):
    """The shortest times, and the times with their stops (Eq 3.29 to 3.31). Handling is not included."""

    empty_ms: Array  # [place, job]
    approach_ms: Array
    loaded_ms: Array  # for each job
    aligned_ms: Array  # the shortest loaded leg that leaves the box facing the right way
    carry_ms: Array


def find_legs(instance: Instance, travel: Travel, stops: bool) -> Legs:
    """Compute a field for each end of a job. Without `stops`, the times with stops are the shortest ones."""
    jobs, roads = instance.jobs, travel.roads
    origins = np.array([job.origin for job in jobs], np.int64)
    places = np.array([*(job.destination for job in jobs), *(vehicle.node for vehicle in instance.vehicles)], np.int64)
    goals, goal_of_job = np.unique(origins, return_inverse=True)
    empty = np.empty((len(goals), len(places)), np.int32)
    approach = np.empty_like(empty) if stops else empty
    loaded, aligned, carry = np.empty((3, len(jobs)), np.int64)
    deliveries: dict[tuple[int, bool], list[int]] = {}
    for number, job in enumerate(jobs):
        deliveries.setdefault((job.destination, stops and job.flips is not None), []).append(number)

    def with_stops(sources: Array, goal: int, time_ms: Array, turns: Array) -> Array:
        count = (turns.astype(np.int64) + 1) * (sources != goal)
        return np.minimum(time_ms + count * (roads.accelerate_ms + roads.decelerate_ms), FAR)

    def fill(share: slice) -> None:
        for row in range(len(goals))[share]:
            empty[row], turns = travel.between(places, int(goals[row]))
            if stops:
                driven = with_stops(places, goals[row], empty[row], turns)
                first_legs = driven[len(jobs) :]
                first_legs -= roads.accelerate_ms * (first_legs < FAR)  # there is no handling to pull away from
                approach[row] = np.maximum(driven, empty[row])
        for (goal, flips), these in list(deliveries.items())[share]:
            if not flips:
                loaded[these], turns = travel.between(origins[these], goal)
                aligned[these] = loaded[these]
                carry[these] = with_stops(origins[these], goal, loaded[these], turns) if stops else loaded[these]
            for job in these if flips else ():
                time_ms, turns = travel.with_flips(origins[job], goal)
                loaded[job], aligned[job] = time_ms.min(), time_ms[jobs[job].flips]
                carry[job] = with_stops(np.array([origins[job], NONE]), goal, time_ms, turns)[jobs[job].flips]

    threads = min(MOST_THREADS, os.cpu_count() or 1) if len(instance.map.nodes) >= THREADED_NODES else 1
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(fill, [slice(first, None, threads) for first in range(threads)]))
    empty_ms = np.take(empty.T, goal_of_job, axis=1)
    return Legs(empty_ms, np.take(approach.T, goal_of_job, axis=1) if stops else empty_ms, loaded, aligned, carry)


def can_park_after(instance: Instance, travel: Travel) -> Array:
    """[job, vehicle]: whether the vehicle can still reach one of its ends (rule 11) from the job's destination."""
    destinations = np.array([job.destination for job in instance.jobs], np.int64)
    reaches: dict[int, Array] = {}
    can_park = np.ones((len(instance.jobs), len(instance.vehicles)), bool)
    for number, vehicle in enumerate(instance.vehicles):
        for end in set(vehicle.ends) - set(reaches):
            reaches[end] = travel.between(destinations, end)[0] < FAR
        if vehicle.ends:
            can_park[:, number] = np.any([reaches[end] for end in vehicle.ends], axis=0)
    return can_park


def check_reach(instance: Instance, legs: Legs, working: Array, can_park: Array) -> None:
    """Raises `Impossible` for the first job that no working vehicle may do, can get to, or can finish."""
    name, allowed = instance.map.nodes, instance.eligibility() & working
    arrives = allowed & (legs.empty_ms[len(instance.jobs) :].T < FAR)
    for number in np.flatnonzero((legs.carry_ms >= FAR) | ~(arrives & can_park).any(axis=1))[:1].tolist():
        job = instance.jobs[number]
        origin, destination = name[job.origin], name[job.destination]
        advice = "Check the links, one-way ones above all."
        if legs.loaded_ms[number] >= FAR:
            cause = f'no way leads from "{origin}" to "{destination}"'
        elif legs.carry_ms[number] >= FAR:
            cause = f'no way from "{origin}" to "{destination}" leaves its box facing as to_aligned asks'
            advice = "Add a flip link, or change the alignment."
        elif job.vehicles and not allowed[number].any():
            cause, advice = "no working vehicle may do it", "Check its column vehicle."
        elif not arrives[number].any():
            cause = f'no way leads from any vehicle {"that may do it " if job.vehicles else ""}to "{origin}"'
        else:
            cause = f'no way leads from "{destination}" to the end of any vehicle that could do it'
        raise Impossible(f"Job {job.id} cannot be done: {cause}", advice, (number,))
