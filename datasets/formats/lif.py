"""Turns a file in the VDMA's Layout Interchange Format (LIF) into a map folder."""

from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from ..errors import InputError, check_choice, check_number, listing
from ..files import PathLike, staged
from ..instance import Dialect, VehicleSpec
from ..instances.settings import SLOWEST_MPS
from ..instances.write_instance import table_of
from ..notes import collecting_notes, note, note_unused
from ..tabular.rows import rows_in
from ..tabular.tables import FORMATS, file_names, find_table, write_table
from ..tabular.text import read_json
from .lif_layout import Layout


@dataclass(frozen=True)
class Imported:
    """The sizes of an imported map, and what it lacks of the things that bear on driving, each with its count."""

    nodes: int
    links: int
    left_out: list[str]


def import_lif(
    file: PathLike,
    out: PathLike,
    *,
    vehicle_type: str | None = None,
    speed_mps: float = VehicleSpec.speed_mps,
    format: str = "csv",
) -> Imported:
    """Write a layout of LIF 1.0 or 2.0 as a map folder. Each edge becomes a one-way link for those that it admits.

    Args:
        file: The layout, as JSON.
        out: The folder for `nodes`, `links` and `locks`. Locks that it already has between these nodes are kept.
        vehicle_type: Take only the edges and nodes that this type may use. By default all are taken, and a link
            that is not for every type names its own.
        speed_mps: The vehicles' top speed. Any but the default fixes the times of links with a limit or a curve,
            which otherwise follow from the speed of the instance that uses the map.
        format: "csv" or "parquet".

    Returns:
        The map's sizes and what was left out. A note names every key of the file that was not used.

    Raises:
        InputError: If the file is no layout, naming the node or edge at fault.
    """
    check_choice("format", format, FORMATS)
    check_number("speed_mps", speed_mps, SLOWEST_MPS, 1e6)
    path, folder = Path(file), Path(out)
    with collecting_notes():
        content = read_json(path)
        try:
            layout = Layout(content, vehicle_type, speed_mps)
            links, locks = layout.link_rows(), layout.locks()
        except InputError as error:
            raise InputError(f"{path.name}: {error}") from None
        if layout.barred:
            note(f"{path.name}: edges were left out because an end is not for their type: {listing(layout.barred)}.")
        if any("vehicle" in link for link in links):
            note(f"{path.name} keeps the vehicle types {listing(layout.types)} apart. Give each vehicle its type.")
        for part, keys in layout.unused_keys.items():
            note_unused("key", keys, path.name if part == "the file" else f"the {part} in {path.name}")
        tables = {"nodes": table_of("nodes", list(layout.nodes.values())), "links": table_of("links", links)}
        if locks:
            tables["locks"] = _with_earlier_locks(folder, locks, layout)
    with staged(folder, file_names(*tables)) as scratch:
        for name, table in tables.items():
            write_table(table, scratch, name, format)
    return Imported(len(layout.nodes), len(links), [f"{what} ({n})" for what, n in layout.left_out.items() if n])


def _with_earlier_locks(folder: Path, locks: list[tuple[str, str]], layout: Layout) -> pa.Table:
    """The locks table, with those rows of the folder's own that still apply."""
    earlier: list[tuple[str, str]] = []
    if path := find_table(folder, "locks"):
        with rows_in(path, "locks", Dialect()) as rows:
            earlier = list(zip(rows.required("node", str), rows.required("other", str)))
    kept = [pair for pair in earlier if layout.nodes.keys() >= set(pair)]
    layout.left_out["earlier locks of the folder, whose nodes are gone"] = len(earlier) - len(kept)
    return table_of("locks", [{"node": node, "other": other} for node, other in dict.fromkeys(kept + locks)])
