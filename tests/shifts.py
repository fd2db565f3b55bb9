"""Helpers for the tests of simulated shifts: random events, and an oracle that shares no logic with the simulation."""

import math
import random
from itertools import pairwise
from types import SimpleNamespace

from cases import QUICK, events

import straddle
from straddle.coordinator.simulation import living_schedule

LOOP = "abcde\n.   .\nf...g"


def driven(instance, *rows, **options):
    """Simulate with these events, and check the result."""
    result = straddle.simulate(instance, events=events(*rows) if rows else None, **QUICK | options)
    assert shift_faults(instance, result) == []
    return result


def plan_whole_up_to(monkeypatch, most):
    """Let any schedule of more jobs count as a very long one, of which only the nearest part gets paths."""
    monkeypatch.setattr(living_schedule, "Horizons", lambda jobs, _: SimpleNamespace(coverage=int(jobs <= most)))


def visits(result, vehicle="V1"):
    return [tuple(row.values())[1:] for row in result.trajectories.to_pylist() if row["vehicle"] == vehicle]


def reasons(result):
    return dict(zip(*result.undone.to_pydict().values())) if result.undone else {}


def pickups(result):
    return dict(zip(result.schedule["job"].to_pylist(), result.schedule["pickup_s"].to_pylist()))


def random_events(instance, seed):
    """Up to four disruptions, of which half are for good and half are resumed, and up to two cancels."""
    rng, rows = random.Random(seed), []
    ends = [instance.map.nodes[node] for job in instance.jobs for node in (job.origin, job.destination)]
    links = [">".join(instance.map.nodes[node] for node in link) for link in instance.map.links[:, :2].tolist()]
    targets = {
        "breakdown": [vehicle.id for vehicle in instance.vehicles],
        "closure": ends + rng.sample(instance.map.nodes, 3) + rng.sample(links, min(4, len(links))),
        "delay": [station.id for station in instance.stations],
    }
    for kind in rng.choices([kind for kind in targets if targets[kind]], k=rng.randint(1, 4)):
        time_ms, target = rng.randint(0, 250_000), rng.choice(targets[kind])
        rows.append((time_ms / 1000, kind, target, rng.choice([None, None, None, 5, 60, 400])))
        if rng.random() < 0.5:
            rows.append(((time_ms + rng.choice([0, 10_000, 90_000, 900_000])) / 1000, "resume", target, None))
    for _ in range(rng.choice([0, 0, 1, 2])):
        rows.append((rng.randint(0, 250_000) / 1000, "cancel", rng.choice(instance.jobs).id, None))
    return events(*rows)


def disruptions(result):
    """Rows of the kind, the target, and from when to when it really lasted."""
    rows = [tuple(row.values()) for row in result.events.to_pylist()] if result.events else []
    for index, (time_s, kind, target, duration_s) in enumerate(rows):
        resumed = (then_s for then_s, *later, _ in rows[index:] if later == ["resume", target])
        if kind not in ("resume", "cancel"):
            yield kind, target, time_s, min([math.inf if duration_s is None else time_s + duration_s, *resumed])


def shift_faults(instance, result):
    """The checker's faults, whatever began during a breakdown or a closure, and jobs done too early or in vain."""
    faults = straddle.verify(instance, result).faults
    rows = result.trajectories.to_pylist() if result.trajectories else []
    jobs = {job.id: job for job in instance.jobs}
    drives = [(a, b) for a, b in pairwise(rows) if a["depart_s"] is not None]
    begun = [(a["depart_s"], a["vehicle"], b["node"], f"{a['node']}>{b['node']}") for a, b in drives]
    for row in result.schedule.to_pylist():
        own_ms = jobs[row["job"]].setdown_duration_ms
        setdown_s = row["setdown_s"] - (instance.spec.setdown_s if own_ms is None else own_ms / 1000)
        begun += [(row["pickup_s"], row["vehicle"], None), (setdown_s, row["vehicle"], None)]
    for kind, target, since_s, until_s in disruptions(result):
        hit = (step for step in begun if target in {"breakdown": step[1:2], "closure": step[2:], "delay": ()}[kind])
        faults += [f"{step} begins during a {kind}" for step in hit if since_s + 1e-6 < step[0] < until_s - 1e-6]
    picked_s = pickups(result)
    faults += [f"{job} is picked up while unknown" for job in picked_s if picked_s[job] < jobs[job].known_ms / 1000]
    for row in result.events.to_pylist() if result.events else ():
        too_late = f"cancel of {row['target']} at {row['time_s']:g} s changed nothing" in str(result.summary["notes"])
        if row["event"] == "cancel" and not too_late and reasons(result).get(row["target"]) != "cancelled":
            faults.append(f"{row['target']} is not cancelled")
    return faults
