"""An instance, written as a folder that `read_instance` opens."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import pyarrow as pa

from ..errors import check_choice
from ..files import PathLike, staged
from ..instance import EVENTS, Instance, Job
from ..tabular.sheets import COLUMNS
from ..tabular.tables import FORMATS, file_names, write_table
from .settings import INSTANCE_FORMAT
from .sources import TABLES


def write_instance(instance: Instance, folder: PathLike, format: str = "csv") -> None:
    """Write the instance into `folder`, in place of any instance that is there."""
    check_choice("format", format, FORMATS)
    with staged(Path(folder), file_names(*TABLES)) as scratch:
        write_instance_files(instance, scratch, format)


def write_instance_files(instance: Instance, folder: Path, form: str) -> None:
    lines = [f"format = {INSTANCE_FORMAT}"]
    lines += [
        f'{k} = "{v}"'
        for k, v in (("start", instance.dialect.start), ("distance", instance.map.distance))
        if v is not None
    ]
    for name, section in (("vehicle", instance.spec), ("weights", instance.weights)):
        lines += ["", f"[{name}]", *(f"{key} = {value}" for key, value in asdict(section).items() if value is not None)]
    folder.mkdir(exist_ok=True)
    (folder / "instance.toml").write_text("\n".join(lines) + "\n")
    for name, rows in _tables(instance).items():
        if rows or name == "jobs" or (name == "links" and not instance.map.distance):
            columns = {column: [row[index] for row in rows] for index, column in enumerate(COLUMNS[name].split())}
            write_table(pa.table(columns), folder, name, form)


def _tables(instance: Instance) -> dict[str, list[tuple[Any, ...]]]:
    road_map, jobs, name = instance.map, instance.jobs, instance.map.nodes
    links = {(a, b): (time_ms / 1000, flip) for a, b, time_ms, flip in road_map.links.tolist()}
    turn = {job: (station.id, k) for station in instance.stations for k, job in enumerate(station.jobs, 1)}
    return {
        "nodes": [(node, x, y, kind) for node, (x, y), kind in zip(name, road_map.xy.tolist(), road_map.kinds)],
        "links": [
            (name[a], name[b], *link, int(links.get((b, a)) != link))
            for (a, b), link in links.items()
            if a < b or links.get((b, a)) != link
        ],
        "locks": [(name[a], name[b]) for a, b in road_map.locks.tolist()],
        "vehicles": [(v.id, name[v.node], v.ready_ms / 1000) for v in instance.vehicles],
        "stations": [
            (s.id, s.kind, s.start_ms / 1000, s.turnaround_ms / 1000, "|".join(name[b] for b in s.buffers) or None)
            for s in instance.stations
        ],
        "jobs": [_job_row(job, name, *turn.get(index, (None, None))) for index, job in enumerate(jobs)],
        "precedence": [(jobs[a].id, jobs[b].id, EVENTS[x], EVENTS[y]) for (a, x), (b, y) in instance.precedence],
    }


def _job_row(job: Job, name: tuple[str, ...], station: str | None, turn: int | None) -> tuple[Any, ...]:
    what = job.id, name[job.origin], name[job.destination], station, turn, job.priority, job.release_ms / 1000
    return *what, job.from_tier, job.to_tier, job.from_aligned, job.to_aligned, job.container, job.known_ms / 1000
