"""Reads the jobs table, and gives each station its jobs in sequence."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..errors import listing, suggestion
from ..instance import EVENTS, Instance, Job, Station, Vehicle
from ..notes import note
from ..numbering import PICKUP, SETDOWN
from ..stacks import first_impossible
from ..tabular.rows import Rows
from ..tabular.values import list_of, member, tier, truth

_END_COLUMNS = {PICKUP: "from", SETDOWN: "to"}


def add_jobs(instance: Instance, rows: Rows) -> Instance:
    """Return the instance with the rows' jobs after its own. Raises `InputError` if a row has a fault."""
    node = member(instance.map.nodes, "nodes")
    ids = [name or "with no id" for name in rows.ids("job")]
    columns: dict[str, list[Any]] = {
        "id": ids,
        "origin": rows.optional("from", node),
        "destination": rows.optional("to", node),
        "from_tier": rows.optional("from_tier", tier),
        "to_tier": rows.optional("to_tier", tier),
        "from_aligned": rows.optional("from_aligned", truth),
        "to_aligned": rows.optional("to_aligned", truth),
        "priority": rows.optional("priority", _priority(rows), False),
        "release_ms": rows.optional("release_s", rows.deadline, 0),
        "container": rows.optional("container", str),
        "known_ms": rows.optional("known_s", rows.deadline, 0),
        "due_ms": rows.optional("due_s", rows.deadline),
        "vehicles": rows.optional("vehicle", list_of(vehicle_word(instance.vehicles)), (), [f"job {j}" for j in ids]),
        "pickup_duration_ms": rows.optional("pickup_duration_s", rows.duration),
        "setdown_duration_ms": rows.optional("setdown_duration_s", rows.duration),
        "turnaround_ms": rows.optional("turnaround_s", rows.duration),
        "energy_kwh": rows.optional("energy_kwh", rows.number_between(0, 1e6)),
    }
    nodes = {PICKUP: columns["origin"], SETDOWN: columns["destination"]}
    stations, unknown_station = _join_stations(rows, instance, nodes)
    for end, column in _END_COLUMNS.items():
        for index, at in enumerate(nodes[end]):
            if at is None and rows.is_blank(column, index) and index not in unknown_station:
                rows.need(column)
                advice = "Only the end at a station with buffers may be blank."
                rows.fault(index, f'job {ids[index]} has no "{column}". {advice}')
    earlier_ids = {job.id for job in instance.jobs}
    for index, name in enumerate(ids):
        if name in earlier_ids:
            rows.fault(index, f'there is a job "{name}" already. Give each job its own id.')
    rows.raise_faults()
    if backlog := [name for name, release_ms in zip(ids, columns["release_ms"]) if release_ms < 0]:
        note(f"{rows.name}: a release before the start counts as 0, so these jobs are a backlog: {listing(backlog)}.")
    for column in ("release_ms", "known_ms"):
        columns[column] = [max(0, time_ms) for time_ms in columns[column]]
    jobs = (Job(**dict(zip(columns, cells))) for cells in zip(*columns.values()))
    longer = replace(instance, jobs=(*instance.jobs, *jobs), stations=stations)
    _note_repeated_containers(longer, first=len(instance.jobs))
    _note_impossible_stacks(longer, first=len(instance.jobs))
    return longer


def _priority(rows: Rows) -> Callable[[str], float]:
    """A parser for yes, no or a weight."""

    def parse(cell: str) -> float:
        with suppress(ValueError):
            return truth(cell)
        if not any(map(str.isdigit, cell)):
            raise ValueError(f'"{cell}" must be yes, no or a number of at least 0.{suggestion(cell, ("yes", "no"))}')
        return rows.number_between(0, 1e6)(cell)

    return parse


def vehicle_word(vehicles: tuple[Vehicle, ...]) -> Callable[[str], str]:
    """A parser for one entry of the column `vehicle`, which is an id or a type."""
    words = [vehicle.id for vehicle in vehicles] + [vehicle.type for vehicle in vehicles if vehicle.type]
    index_of = member(words, "vehicles")

    def parse(word: str) -> str:
        try:
            return words[index_of(word)]
        except ValueError:
            raise ValueError(
                f'"{word}" is neither an id nor a type in the vehicles table.{suggestion(word, words)}'
            ) from None

    return parse


def _join_stations(rows: Rows, instance: Instance, nodes: dict[int, list[Any]]) -> tuple[tuple[Station, ...], set[int]]:
    """Return the stations with the rows' jobs added, and the rows that name a station that does not exist.

    Blank ends at a station with buffers are filled in `nodes`, by taking the buffers in rotation.
    """
    station_of = rows.optional("station", member((station.id for station in instance.stations), "stations"))
    sequence = rows.optional("sequence", rows.number)
    members: list[list[int]] = [[] for _ in instance.stations]
    unknown = set()
    for index, number in enumerate(station_of):
        if number is not None:
            members[number].append(index)
        elif not rows.is_blank("station", index):
            unknown.add(index)
    stations = []
    for station, indices in zip(instance.stations, members):
        _put_in_sequence(rows, station, indices, sequence)
        for turn, index in enumerate(indices, len(station.jobs)):
            if station.buffers and rows.is_blank(_END_COLUMNS[station.event], index):
                nodes[station.event][index] = station.buffers[turn % len(station.buffers)]
        added = (len(instance.jobs) + index for index in indices)
        stations.append(replace(station, jobs=(*station.jobs, *added)))
    return tuple(stations), unknown


def _put_in_sequence(rows: Rows, station: Station, indices: list[int], sequence: list[Any]) -> None:
    blank = [index for index in indices if rows.is_blank("sequence", index)]
    if not blank:
        indices.sort(key=lambda index: sequence[index] or 0)
    elif len(blank) < len(indices):
        rows.fault(blank[0], f"sequence is blank, but other jobs of {station.id} have one. Number all or none.")


def _note_impossible_stacks(instance: Instance, first: int) -> None:
    """Name the jobs, from number `first` on, at which a stack that is used again first becomes impossible."""
    jobs, nodes = instance.jobs, instance.map.nodes
    found = (first_impossible(stack.handlings, jobs) for stack in instance.stacks.values() if stack.used_again)
    places = [
        f'the {EVENTS[kind]} of {jobs[job].id} at tier {tier} of "{nodes[jobs[job].node(kind)]}"'
        for job, kind, tier in filter(None, found)
        if job >= first
    ]
    if places:
        note(
            f"A stack that is used again goes in the order of its rows, and no real stack allows {listing(places)} "
            "after the rows before. Check the tiers, and list each stack's jobs in the order of their handlings."
        )


def _note_repeated_containers(instance: Instance, first: int) -> None:
    """Name the jobs, from number `first` on, that take a box from somewhere else than its previous job left it."""
    previous: dict[str, Job] = {}
    repeats = []
    for number, job in enumerate(instance.jobs):
        if job.container is not None:
            before = previous.get(job.container)
            if before and before.destination != job.origin and number >= first:
                repeats.append(f'"{job.container}" ({before.id}, then {job.id})')
            previous[job.container] = job
    if repeats:
        note(
            f"A container is moved again, but not from where its previous row leaves it: {listing(repeats)}. "
            "These jobs may be done in any order. If it is one box, list its moves in order, or add precedence rows."
        )
