"""An instance, read and checked."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, check_choice, warn
from ..files import PathLike
from ..instance import (
    EVENTS,
    NODE_KINDS,
    STATION_KINDS,
    Array,
    Dialect,
    Instance,
    Job,
    JobEnd,
    Map,
    Station,
    Vehicle,
    driving_ms,
)
from ..limits import MOST_LINKS_AT_A_NODE, MOST_LOCKS, check_limit, most_rows
from ..tabular.rows import Rows, rows_in
from ..tabular.sheets import COLUMNS
from ..tabular.values import member, one_of, tier, truth
from .settings import Settings
from .sources import Source

InstanceLike = Instance | PathLike | Mapping[str, Any]
FARTHEST_M = 1e9


def read_instance(source: PathLike | Mapping[str, Any]) -> Instance:
    """Read a folder, an .xlsx workbook, or a dict of tables, which may also have a `graph` and `settings`.

    Raises `InputError` with the file, the row and the cause of each fault.
    """
    tables = Source(source if isinstance(source, Mapping) else Path(source))
    settings, map_tables = tables.settings(), tables
    if settings.map is not None and not (tables.has("nodes") and Path(tables.name).is_file()):
        if not (tables.folder / settings.map).exists():
            raise InputError(f"The settings name the map {tables.folder / settings.map}, which is not there.")
        map_tables = Source(tables.folder / settings.map)
    road_map, dialect = _read_map(map_tables, settings), settings.dialect
    with tables.rows("stations", dialect, optional=True) as rows:
        stations = _read_stations(rows, road_map)
    with tables.rows("jobs", dialect) as rows:
        jobs, stations = _read_jobs(rows, road_map, stations, ())
    vehicles, precedence = _read_vehicles(tables, dialect, road_map), _read_precedence(tables, dialect, jobs)
    return Instance(road_map, vehicles, jobs, stations, precedence, settings.spec, settings.weights, dialect)


def as_instance(instance: InstanceLike) -> Instance:
    return instance if isinstance(instance, Instance) else read_instance(instance)


def with_job(instance: Instance, row: Mapping[str, Any]) -> Instance:
    """The instance with one more row in its jobs table."""
    for column in row:
        check_choice("the column", column, (name for name in COLUMNS["jobs"].split() if name != "sequence"))
    check_limit("With this job the instance", len(instance.jobs) + 1, most_rows("jobs"), "jobs")
    with rows_in({column: [cell] for column, cell in row.items()}, "jobs", instance.dialect) as rows:
        jobs, stations = _read_jobs(rows, instance.map, instance.stations, instance.jobs)
        if any(job.id == jobs[-1].id for job in instance.jobs):
            rows.fault(0, f'there is a job "{jobs[-1].id}" already. Give each job its own id.')
    return replace(instance, jobs=jobs, stations=stations)


def _read_map(tables: Source, settings: Settings) -> Map:
    with tables.rows("nodes", settings.dialect) as rows:

        def metres(cell: str) -> float:
            if abs(value := rows.number(cell) * settings.metres) > FARTHEST_M:
                raise ValueError(f'"{cell}" is more than {FARTHEST_M:,.0f} m from the origin.')
            return value

        nodes, kinds = rows.ids("node"), rows.optional("kind", one_of(NODE_KINDS), "road")
        x, y = rows.required("x", metres), rows.required("y", metres)
    if not nodes:
        raise InputError(f"{rows.name} has no rows. A map needs at least one node.")
    node, xy = member(nodes, "nodes"), np.column_stack([x, y])
    with tables.rows("links", settings.dialect, optional=True) as rows:
        tails, heads = rows.required("from", node), rows.required("to", node)
        columns = (
            rows.optional("time_s", rows.duration, -1),
            rows.optional("flip", truth, 0),
            rows.optional("oneway", truth, 0),
        )
        for index in (index for index, (a, b) in enumerate(zip(tails, heads)) if a == b and a is not None):
            rows.fault(index, f'the link joins "{nodes[tails[index]]}" to itself. Remove it.')
    links = _one_way_links(np.array([tails, heads, *columns], np.int64).T, xy, settings.spec.speed_mps)
    check_limit(rows.name, np.bincount(links[:, 0]).max(initial=0), MOST_LINKS_AT_A_NODE, "links from one node")
    with tables.rows("locks", settings.dialect, optional=True) as rows:
        locks = rows.required("node", node), rows.required("other", node)
    distance = None if tables.has("links") else settings.distance or "straight"
    if distance and not settings.distance:
        warn(f"{tables.name} has no links, so travel is in straight lines. Set distance to confirm or change that.")
    road_map = Map(tuple(nodes), tuple(kinds), xy, links, np.array(locks, np.int64).T.copy(), distance)
    if radius_m := settings.spec.lock_radius_m:
        check_limit(
            f"With a lock_radius_m of {radius_m:g} the map", road_map.count_locks(radius_m), MOST_LOCKS, "locks"
        )
    return road_map


def _one_way_links(rows: Array, xy: Array, speed_mps: float) -> Array:
    """From rows of (from, to, time_ms or -1, flip, oneway). A later row for a direction replaces an earlier one."""
    default_ms = driving_ms(np.hypot(*(xy[rows[:, 0]] - xy[rows[:, 1]]).T), speed_mps)
    rows[:, 2] = np.where(rows[:, 2] < 0, default_ms, rows[:, 2])
    both = np.stack([rows[:, :4], rows[:, [1, 0, 2, 3]]], axis=1)[np.column_stack([rows[:, 4] >= 0, rows[:, 4] == 0])]
    last = len(both) - 1 - np.unique((both[:, 0] * len(xy) + both[:, 1])[::-1], return_index=True)[1]
    return both[np.sort(last)]


def _read_vehicles(tables: Source, dialect: Dialect, road_map: Map) -> tuple[Vehicle, ...]:
    with tables.rows("vehicles", dialect) as rows:
        ids, nodes = rows.ids("vehicle"), rows.required("node", member(road_map.nodes, "nodes"))
        ready = rows.optional("ready_s", rows.time, 0)
    if not ids:
        raise InputError(f"{rows.name} has no rows. A fleet needs at least one vehicle.")
    return tuple(map(Vehicle, ids, nodes, ready))


def _read_stations(rows: Rows, road_map: Map) -> tuple[Station, ...]:
    node = member(road_map.nodes, "nodes")
    ids, kinds = rows.ids("station"), rows.required("kind", one_of(STATION_KINDS))
    starts, turnarounds = rows.required("start_s", rows.time), rows.required("turnaround_s", rows.duration)
    buffers = rows.optional("buffers", lambda cell: tuple(node(name.strip()) for name in cell.split("|")), ())
    return tuple(map(Station, ids, kinds, starts, turnarounds, buffers))


def _read_jobs(
    rows: Rows, road_map: Map, stations: tuple[Station, ...], earlier: tuple[Job, ...]
) -> tuple[tuple[Job, ...], tuple[Station, ...]]:
    """The earlier jobs followed by those of the rows, and the stations with these added."""
    node, ids, first = member(road_map.nodes, "nodes"), rows.ids("job"), len(earlier)
    ends = rows.optional("from", node), rows.optional("to", node)
    tiers = rows.optional("from_tier", tier), rows.optional("to_tier", tier)
    aligned = rows.optional("from_aligned", truth), rows.optional("to_aligned", truth)
    priority, release = rows.optional("priority", truth, False), rows.optional("release_s", rows.time, 0)
    station_of = rows.optional("station", member((station.id for station in stations), "stations"))
    sequence, members = rows.optional("sequence", rows.number), [list[int]() for _ in stations]
    for job, index in enumerate(station_of):
        if index is not None:
            members[index].append(job)
    for station, jobs in zip(stations, members):
        _put_in_sequence(rows, station, jobs, sequence)
        for turn, job in enumerate(jobs if station.buffers else (), len(station.jobs)):
            if rows.is_blank(("from", "to")[station.event], job):
                ends[station.event][job] = station.buffers[turn % len(station.buffers)]
    unsure = {job for job, index in enumerate(station_of) if index is None and not rows.is_blank("station", job)}
    for end, column in enumerate(("from", "to")):
        taken = {(job.node(end), (job.from_tier, job.to_tier)[end]): job.id for job in earlier}
        _check_ends(rows, column, ids, list(zip(ends[end], tiers[end])), taken, unsure)
    more = rows.optional("container", str), rows.optional("known_s", rows.time, 0)
    stations = tuple(replace(s, jobs=(*s.jobs, *(first + job for job in jobs))) for s, jobs in zip(stations, members))
    return (*earlier, *map(Job, ids, *ends, priority, release, *tiers, *aligned, *more)), stations


def _put_in_sequence(rows: Rows, station: Station, jobs: list[int], sequence: list[Any]) -> None:
    blank = [job for job in jobs if rows.is_blank("sequence", job)]
    if not blank:
        jobs.sort(key=lambda job: sequence[job] or 0)
    elif len(blank) < len(jobs):
        rows.fault(blank[0], f"sequence is blank, but other jobs of {station.id} have one. Number all or none.")


def _check_ends(
    rows: Rows, column: str, ids: list[str], places: list[Any], taken: dict[Any, str], unsure: set[int]
) -> None:
    """`places` has each job's node and tier at this end. The stations of the `unsure` jobs are not known."""
    for job, (node, level) in enumerate(places):
        if node is None and rows.is_blank(column, job) and job not in unsure:
            rows.need(column)
            rows.fault(job, f'job {ids[job]} has no "{column}". Only the end at a station with buffers may be blank.')
        elif None not in (node, level) and (other := taken.setdefault((node, level), ids[job])) != ids[job]:
            rows.fault(
                job, f"jobs {other} and {ids[job]} have the same {column} and {column}_tier. A tier holds one box."
            )


def _read_precedence(tables: Source, dialect: Dialect, jobs: tuple[Job, ...]) -> tuple[tuple[JobEnd, JobEnd], ...]:
    job, event = member((job.id for job in jobs), "jobs"), one_of(EVENTS)
    with tables.rows("precedence", dialect, optional=True) as rows:
        before, after = (
            list(zip(rows.required(side, job), rows.optional(f"{side}_event", lambda c: EVENTS.index(event(c)), 0)))
            for side in ("before", "after")
        )
    return tuple(zip(before, after))
