"""An instance, written as a folder that `read_instance` opens."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import pyarrow as pa

from .errors import check_choice
from .files import PathLike, staged
from .instance import EVENTS, Instance
from .read_instance import INSTANCE_FORMAT
from .tables import FORMATS, file_names, write_table

TABLES = ("nodes", "links", "locks", "vehicles", "stations", "jobs", "precedence")


def write_instance(instance: Instance, folder: PathLike, format: str = "csv") -> None:
    """Write the instance into `folder`, in place of any instance that is there."""
    check_choice("format", format, FORMATS)
    with staged(Path(folder), file_names(*TABLES)) as scratch:
        write_instance_files(instance, scratch, format)


def write_instance_files(instance: Instance, folder: Path, form: str) -> None:
    lines = [f"format = {INSTANCE_FORMAT}"]
    for name, section in (("vehicle", instance.spec), ("weights", instance.weights)):
        lines += ["", f"[{name}]", *(f"{key} = {value}" for key, value in asdict(section).items())]
    folder.mkdir(exist_ok=True)
    (folder / "instance.toml").write_text("\n".join(lines) + "\n")
    for name, (header, rows) in _tables(instance).items():
        if rows or name in ("links", "jobs"):
            columns = {column: [row[index] for row in rows] for index, column in enumerate(header.split())}
            write_table(pa.table(columns), folder, name, form)


def _tables(instance: Instance) -> dict[str, tuple[str, list[tuple[Any, ...]]]]:
    terminal, jobs, name = instance.map, instance.jobs, instance.map.nodes
    links = {(a, b): (time_ms / 1000, flip) for a, b, time_ms, flip in terminal.links.tolist()}
    turn = {job: (station.id, k) for station in instance.stations for k, job in enumerate(station.jobs, 1)}
    return {
        "nodes": ("node x y kind", [(n, x, y, k) for n, (x, y), k in zip(name, terminal.xy.tolist(), terminal.kinds)]),
        "links": (
            "from to time_s flip oneway",
            [
                (name[a], name[b], *link, int(links.get((b, a)) != link))
                for (a, b), link in links.items()
                if a < b or links.get((b, a)) != link
            ],
        ),
        "locks": ("node other", [(name[a], name[b]) for a, b in terminal.locks.tolist()]),
        "vehicles": ("vehicle node ready_s", [(v.id, name[v.node], v.ready_ms / 1000) for v in instance.vehicles]),
        "stations": (
            "station kind start_s turnaround_s buffers",
            [
                (s.id, s.kind, s.start_ms / 1000, s.turnaround_ms / 1000, "|".join(name[b] for b in s.buffers) or None)
                for s in instance.stations
            ],
        ),
        "jobs": (
            "job from to station sequence priority release_s from_tier to_tier from_aligned to_aligned container",
            [
                (job.id, name[job.origin], name[job.destination], *turn.get(index, (None, None)), job.priority)  # noqa: RUF005
                + (job.release_ms / 1000, job.from_tier, job.to_tier, job.from_aligned, job.to_aligned, job.container)
                for index, job in enumerate(jobs)
            ],
        ),
        "precedence": (
            "before after before_event after_event",
            [(jobs[a].id, jobs[b].id, EVENTS[first], EVENTS[then]) for (a, first), (b, then) in instance.precedence],
        ),
    }
