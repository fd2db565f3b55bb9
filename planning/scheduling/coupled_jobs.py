"""Which jobs must come before which, so that any assignment can be put into an order that works.

Jobs that wait on each other form a *knot*: in a restack, for one, both boxes must be in the air at once. Each job
of a knot gets a *lane*, and jobs in different lanes need different vehicles. Any other job is a knot by itself.
"""

from typing import NamedTuple

import networkx as nx
import numpy as np

from ...datasets.errors import Impossible, NoPlanError, listing
from ...datasets.instance import Array, Instance
from ..network.roads import group_starts
from .events import Events

MOST_STEPS = 5_000_000


class CoupledJobs(NamedTuple):
    """Knots are numbered in an order that works. A station's turn is a knot with no jobs."""

    group_of: Array
    slot: Array
    first_member: Array
    members: Array  # each knot's jobs, in the order of their pickups
    first_successor: Array
    successors: Array
    waits_for: Array  # how many knots come directly before each


def find_coupled_jobs(instance: Instance, events: Events, fleet: int) -> CoupledJobs:
    """Raises `NoPlanError` if the rules contradict each other, or need more vehicles than there are."""
    jobs, count = len(instance.jobs), len(events.release_ms)
    graph = nx.DiGraph()
    graph.add_nodes_from(range(count))
    graph.add_edges_from([*(arc[:2] for arc in events.arcs), *((2 * job, 2 * job + 1) for job in range(jobs))])
    if not nx.is_directed_acyclic_graph(graph):
        names = dict.fromkeys(instance.jobs[event // 2].id for event, _ in nx.find_cycle(graph) if event < 2 * jobs)
        raise NoPlanError(
            f"The order of the jobs is a cycle through {listing(names)}: each must come before the next. "
            "Check their precedence rows, tiers and sequence numbers."
        )
    joined = graph.copy()
    joined.add_edges_from((2 * job + 1, 2 * job) for job in range(jobs))
    groups = nx.condensation(joined)
    groups = nx.relabel_nodes(groups, {old: new for new, old in enumerate(nx.topological_sort(groups))})
    rows = [
        (group, job, slot)
        for group, members in groups.nodes(data="members")
        for job, slot in _slots(instance, graph, members, fleet).items()
    ]
    group, job, slot = np.array(sorted(rows, key=lambda row: row[0]), np.int32).reshape(-1, 3).T.copy()
    before, after = np.array(sorted(groups.edges), np.int32).reshape(-1, 2).T.copy()
    by_job, waits_for = np.argsort(job), np.bincount(after, minlength=len(groups)).astype(np.int32)
    first_member, first_successor = group_starts(group, len(groups)), group_starts(before, len(groups))
    return CoupledJobs(group[by_job], slot[by_job], first_member, job, first_successor, after, waits_for)


def _slots(instance: Instance, graph: nx.DiGraph, members: set[int], fleet: int) -> dict[int, int]:
    """The lane of each of the knot's jobs, in the order of their pickups: a depth-first search over those orders."""
    jobs = sorted(event // 2 for event in members if event < 2 * len(instance.jobs) and event % 2 == 0)
    if len(jobs) <= 1:
        return dict.fromkeys(jobs, 0)
    group = nx.DiGraph(graph.subgraph(members))
    order, pickups = list(nx.topological_sort(group)), {2 * job for job in jobs}
    stack: list[dict[int, int]] = [{}]
    seen = set[frozenset[int]]()
    while stack and len(seen) * len(order) < MOST_STEPS:
        slots = stack.pop()
        if len(slots) == len(jobs):
            return slots
        done, enabled = {2 * job for job in slots}, []
        for event in order:
            if event not in done and done.issuperset(group.pred[event]):
                enabled.append(event // 2) if event in pickups else done.add(event)
        busy = {slot for job, slot in slots.items() if 2 * job + 1 not in done}
        for job in reversed(enabled) if len(busy) < fleet else ():
            if (picked := frozenset([*slots, job])) not in seen:
                seen.add(picked)
                stack.append(slots | {job: min(set(range(fleet)) - busy)})
    raise Impossible(
        f"Jobs {listing(instance.jobs[job].id for job in jobs)} wait on each other, and no order was found in which "
        f"a fleet of {fleet} can hold their boxes at once",
        "Add a vehicle, or change their tiers or precedence.",
        tuple(jobs),
    )
