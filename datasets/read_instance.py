"""An instance folder, read and checked."""

import math
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from .errors import InputError, check_choice, check_number
from .files import PathLike, check_format, read_toml
from .instance import (
    EVENTS,
    NODE_KINDS,
    STATION_KINDS,
    Handling,
    Instance,
    Job,
    Map,
    Station,
    Vehicle,
    VehicleSpec,
    Weights,
)
from .rows import Rows, member, milliseconds, number, one_of, rows_of, tier, truth

INSTANCE_FORMAT = 1
Section = TypeVar("Section", VehicleSpec, Weights)


def read_instance(folder: PathLike) -> Instance:
    """Read the instance in `folder`. Raises `InputError` with the file, the row and the cause of each fault."""
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. An instance is a folder with nodes, links, vehicles and jobs.")
    settings = read_toml(folder / "instance.toml") if (folder / "instance.toml").exists() else {}
    check_format("instance.toml", settings.get("format", 1), INSTANCE_FORMAT)
    for key in settings:
        check_choice("instance.toml: the setting", key, ("format", "map", "vehicle", "weights"))
    spec = _section(VehicleSpec, settings, "vehicle")
    check_number("instance.toml: vehicle.speed_mps", spec.speed_mps, 0.001)
    map_folder = folder / str(settings.get("map", "."))
    if not map_folder.is_dir():
        raise InputError(f"instance.toml: the map {map_folder} is not a folder.")
    terminal = _read_map(map_folder, spec.speed_mps)
    jobs, stations = _read_jobs(folder, terminal, _read_stations(folder, terminal))
    vehicles, precedence = _read_vehicles(folder, terminal), _read_precedence(folder, jobs)
    return Instance(terminal, vehicles, jobs, stations, precedence, spec, _section(Weights, settings, "weights"))


def driving_ms(metres: float, speed_mps: float) -> int:
    """A link's default time: rounded up to the millisecond, but not for an error of floating point."""
    return math.ceil(metres / speed_mps * 1000 - 1e-6)


def _section(kind: type[Section], settings: dict[str, Any], name: str) -> Section:
    values = settings.get(name, {})
    if not isinstance(values, dict):
        raise InputError(f"instance.toml: {name} must be a section, headed [{name}].")
    for key, value in values.items():
        check_choice(f"instance.toml: the {name} setting", key, (field.name for field in fields(kind)))
        check_number(f"instance.toml: {name}.{key}", value, 0, 1e6)
    return kind(**values)


def _read_map(folder: Path, speed_mps: float) -> Map:
    with rows_of(folder, "nodes") as rows:
        nodes, kinds = rows.ids("node"), rows.optional("kind", one_of(NODE_KINDS), "road")
        xy = list(zip(rows.required("x", number), rows.required("y", number)))
    if not nodes:
        raise InputError(f"{rows.name} has no rows. A map needs at least one node.")
    node = member(nodes, "nodes")
    links: dict[tuple[int, int], tuple[int, bool]] = {}  # a later row for the same direction replaces an earlier one
    with rows_of(folder, "links") as rows:
        ends = list(zip(rows.required("from", node), rows.required("to", node)))
        times = rows.optional("time_s", milliseconds)
        flips, oneways = rows.optional("flip", truth, False), rows.optional("oneway", truth, False)
        rows.raise_faults()
        for index, ((a, b), time_ms, flip, oneway) in enumerate(zip(ends, times, flips, oneways)):
            if a == b:
                rows.fault(index, f'the link joins "{nodes[a]}" to itself. Remove it.')
            links[a, b] = (driving_ms(math.dist(xy[a], xy[b]), speed_mps) if time_ms is None else time_ms, flip)
            if not oneway:
                links[b, a] = links[a, b]
    with rows_of(folder, "locks", optional=True) as rows:
        locks = list(zip(rows.required("node", node), rows.required("other", node)))
    return Map(
        tuple(nodes),
        tuple(kinds),
        np.array(xy),
        np.array([(*pair, *link) for pair, link in links.items()], np.int64).reshape(-1, 4),
        np.array(locks, np.int64).reshape(-1, 2),
    )


def _read_vehicles(folder: Path, terminal: Map) -> tuple[Vehicle, ...]:
    with rows_of(folder, "vehicles") as rows:
        ids, nodes = rows.ids("vehicle"), rows.required("node", member(terminal.nodes, "nodes"))
        ready = rows.optional("ready_s", milliseconds, 0)
    if not ids:
        raise InputError(f"{rows.name} has no rows. A fleet needs at least one vehicle.")
    return tuple(map(Vehicle, ids, nodes, ready))


def _read_stations(folder: Path, terminal: Map) -> list[Station]:
    node = member(terminal.nodes, "nodes")
    with rows_of(folder, "stations", optional=True) as rows:
        ids, kinds = rows.ids("station"), rows.required("kind", one_of(STATION_KINDS))
        starts, turnarounds = rows.required("start_s", milliseconds), rows.required("turnaround_s", milliseconds)
        buffers = rows.optional("buffers", lambda cell: tuple(node(name.strip()) for name in cell.split("|")), ())
    return list(map(Station, ids, kinds, starts, turnarounds, buffers))


def _read_jobs(folder: Path, terminal: Map, stations: list[Station]) -> tuple[tuple[Job, ...], tuple[Station, ...]]:
    node = member(terminal.nodes, "nodes")
    with rows_of(folder, "jobs") as rows:
        ids = rows.ids("job")
        ends = rows.optional("from", node), rows.optional("to", node)
        tiers = rows.optional("from_tier", tier), rows.optional("to_tier", tier)
        aligned = rows.optional("from_aligned", truth), rows.optional("to_aligned", truth)
        priority, release = rows.optional("priority", truth, False), rows.optional("release_s", milliseconds, 0)
        station_of = rows.optional("station", member((station.id for station in stations), "stations"))
        sequence = rows.optional("sequence", number)
        rows.raise_faults()
        members: list[list[int]] = [[] for _ in stations]
        for job, index in enumerate(station_of):
            if index is not None:
                members[index].append(job)
        stations = [_in_sequence(rows, station, jobs, sequence) for station, jobs in zip(stations, members)]
        for station in stations:
            _assign_buffers(station, ends[station.event])
        for column, nodes, levels in zip(("from", "to"), ends, tiers):
            _check_ends(rows, column, ids, nodes, levels)
    jobs = map(Job, ids, *ends, priority, release, *tiers, *aligned, rows.optional("container", str))
    return tuple(jobs), tuple(stations)


def _in_sequence(rows: Rows, station: Station, jobs: list[int], sequence: list[Any]) -> Station:
    blank = [job for job in jobs if sequence[job] is None]
    if not blank:
        jobs = sorted(jobs, key=sequence.__getitem__)
    elif len(blank) < len(jobs):
        rows.fault(blank[0], f"sequence is blank, but other jobs of {station.id} have one. Number all or none.")
    return replace(station, jobs=tuple(jobs))


def _assign_buffers(station: Station, nodes: list[Any]) -> None:
    for turn, job in enumerate(station.jobs):
        if station.buffers and nodes[job] is None:
            nodes[job] = station.buffers[turn % len(station.buffers)]


def _check_ends(rows: Rows, column: str, ids: list[str], nodes: list[Any], tiers: list[Any]) -> None:
    if nodes and all(node is None for node in nodes):
        rows.required(column, str)
        return
    taken: dict[tuple[int, int], int] = {}
    for job, place in enumerate(zip(nodes, tiers)):
        if place[0] is None:
            rows.fault(job, f'job {ids[job]} has no "{column}". Only the end at a station with buffers may be blank.')
        elif place[1] is not None and taken.setdefault(place, job) != job:
            other = ids[taken[place]]
            rows.fault(
                job, f"jobs {other} and {ids[job]} have the same {column} and {column}_tier. A tier holds one box."
            )


def _read_precedence(folder: Path, jobs: tuple[Job, ...]) -> tuple[tuple[Handling, Handling], ...]:
    job = member((job.id for job in jobs), "jobs")
    with rows_of(folder, "precedence", optional=True) as rows:
        before, after = (
            list(
                zip(
                    rows.required(side, job),
                    map(EVENTS.index, rows.optional(f"{side}_event", one_of(EVENTS), "pickup")),
                )
            )
            for side in ("before", "after")
        )
    return tuple(zip(before, after))
