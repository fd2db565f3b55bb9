"""Which jobs must come before which, so that any assignment can be put into an order that works.

Jobs that wait on each other are *coupled*, and form a group: in a restack, for one, both boxes must be in the air at
once. The groups are the strongly connected components of the event graph, once each job's two events are joined. Each
job of a group gets a *slot*, and jobs in different slots need different vehicles. Any other job is a group by itself.
"""

from typing import NamedTuple

import networkx as nx
import numpy as np

from ...datasets.errors import Impossible, NoPlanError, listing
from ...datasets.instance import Array, Instance
from ...datasets.numbering import NONE, PICKUP, job_of, kind_of, pickup_of, setdown_of
from ..network.roads import group_starts
from .events import Events

MOST_STEPS = 5_000_000


class CoupledJobs(NamedTuple):
    """Groups are numbered in an order that works. A station's turn is a group with no jobs."""

    group_of: Array
    slot: Array
    vehicle: Array  # for each coupled job that not all vehicles may do: one for its slot that works; else NONE
    first_member: Array
    members: Array  # each group's jobs, in the order of their pickups
    first_successor: Array
    successors: Array
    waits_for: Array  # how many groups come directly before each


def find_coupled_jobs(instance: Instance, events: Events, fleet: int, eligible: Array | None = None) -> CoupledJobs:
    """Group the jobs, for a fleet of which `fleet` vehicles work. `eligible` is the instance's own unless it is given.

    Raises `NoPlanError` if the rules contradict each other, or need more vehicles than may do the jobs.
    """
    jobs = len(instance.jobs)
    eligible = instance.eligibility() if eligible is None else eligible
    graph = nx.DiGraph()
    graph.add_nodes_from(range(len(events.release_ms)))
    graph.add_edges_from(arc[:2] for arc in events.arcs)
    graph.add_edges_from((pickup_of(job), setdown_of(job)) for job in range(jobs))
    _check_for_cycles(instance, graph)
    joints = [(setdown_of(job), pickup_of(job)) for job in range(jobs)]
    graph.add_edges_from(joints)
    condensed = nx.condensation(graph)
    graph.remove_edges_from(joints)
    number = {component: k for k, component in enumerate(nx.topological_sort(condensed))}
    rows = [
        (group, job, *place)
        for component, group in number.items()
        for job, place in _slots(instance, graph, condensed.nodes[component]["members"], fleet, eligible).items()
    ]
    group, job, slot, vehicle = np.array(rows, np.int32).reshape(-1, 4).T.copy()
    edges = sorted((number[a], number[b]) for a, b in condensed.edges)
    before, after = np.array(edges, np.int32).reshape(-1, 2).T.copy()
    by_job = np.argsort(job)
    return CoupledJobs(
        group_of=group[by_job],
        slot=slot[by_job],
        vehicle=vehicle[by_job],
        first_member=group_starts(group, len(number)),
        members=job,
        first_successor=group_starts(before, len(number)),
        successors=after,
        waits_for=np.bincount(after, minlength=len(number)).astype(np.int32),
    )


def _check_for_cycles(instance: Instance, graph: nx.DiGraph) -> None:
    if not nx.is_directed_acyclic_graph(graph):
        jobs = (job_of(event) for event, _ in nx.find_cycle(graph))
        names = dict.fromkeys(instance.jobs[job].id for job in jobs if job < len(instance.jobs))
        raise NoPlanError(
            f"The order of the jobs is a cycle through {listing(names)}: each must come before the next. "
            "Check their precedence rows, tiers, containers and sequence numbers."
        )


def _slots(
    instance: Instance, graph: nx.DiGraph, members: set[int], fleet: int, eligible: Array
) -> dict[int, tuple[int, int]]:
    """The slot and the vehicle of each of the group's jobs, in the order of their pickups."""
    jobs = sorted(job_of(event) for event in members if kind_of(event) == PICKUP and job_of(event) < len(instance.jobs))
    if len(jobs) <= 1:
        return dict.fromkeys(jobs, (0, NONE))
    restricted = bool(eligible[jobs].sum(axis=1).min() < fleet)
    choices = {job: np.flatnonzero(eligible[job]).tolist() if restricted else list(range(fleet)) for job in jobs}
    drivers = _find_drivers(nx.DiGraph(graph.subgraph(members)), choices)
    if drivers is None:
        who = "the vehicles that may do them" if restricted else f"a fleet of {fleet}"
        raise Impossible(
            f"Jobs {listing(instance.jobs[job].id for job in jobs)} wait on each other, and no order was found in "
            f"which {who} can hold their boxes at once",
            f"{'Let another vehicle do one' if restricted else 'Add a vehicle'}, or change their tiers or precedence.",
            tuple(jobs),
        )
    slot_of = {vehicle: slot for slot, vehicle in enumerate(dict.fromkeys(drivers.values()))}
    return {job: (slot_of[vehicle], vehicle if restricted else NONE) for job, vehicle in drivers.items()}


def _find_drivers(group: nx.DiGraph, choices: dict[int, list[int]]) -> dict[int, int] | None:
    """A vehicle for each job, in the order of their pickups: a depth-first search over those orders."""
    order, pickups = list(nx.topological_sort(group)), {pickup_of(job) for job in choices}
    # Vehicles that may do the same jobs are interchangeable, so only the first free one of each kind is tried.
    vehicles = {vehicle for allowed in choices.values() for vehicle in allowed}
    kind = {vehicle: frozenset(job for job in choices if vehicle in choices[job]) for vehicle in vehicles}
    stack: list[dict[int, int]] = [{}]
    seen = set[frozenset[tuple[int, frozenset[int]]]]()
    while stack and len(seen) * len(order) < MOST_STEPS:
        drivers = stack.pop()
        if len(drivers) == len(choices):
            return drivers
        done, enabled = {pickup_of(job) for job in drivers}, []
        for event in order:
            if event not in done and done.issuperset(group.pred[event]):
                if event in pickups:
                    enabled.append(job_of(event))
                else:
                    done.add(event)
        busy = {vehicle for job, vehicle in drivers.items() if setdown_of(job) not in done}
        for job in reversed(enabled):
            first_free = {kind[vehicle]: vehicle for vehicle in reversed(choices[job]) if vehicle not in busy}
            for vehicle in first_free.values():
                extended = drivers | {job: vehicle}
                if (key := frozenset((job, kind[vehicle]) for job, vehicle in extended.items())) not in seen:
                    seen.add(key)
                    stack.append(extended)
    return None
