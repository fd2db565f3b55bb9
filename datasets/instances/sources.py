"""Finds an instance's settings and tables in a folder, a workbook, or a dict of tables in memory."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, check_choice
from ..notes import note_unused
from ..tabular.rows import Rows, rows_in, wanted_of
from ..tabular.sheets import Sheet, in_memory
from ..tabular.tables import SUFFIXES, WORKBOOKS, find_file, find_table
from ..tabular.text import read_toml
from .graphs import tables_of, unit_of
from .settings import Settings, check_settings, from_cells

if TYPE_CHECKING:
    from ..tabular.workbook import Workbook

MAP_TABLES = ("nodes", "links", "locks")
TABLES = (*MAP_TABLES, "vehicles", "chargers", "stations", "jobs", "precedence")
SETTINGS_FILE = "instance.toml"
_LIKE_INPUT = {*SUFFIXES, *WORKBOOKS, ".xlsb", ".fods", ".numbers", ".feather", ".arrow", ".pq", ".tab", ".toml"}


class Source:
    """One place that holds tables. It keeps track of what was read, so that it can note the rest.

    `settings` are given for a map that lies apart from its instance. Otherwise the source reads its own.
    """

    def __init__(self, where: Path | Mapping[str, Any], settings: Settings | None = None) -> None:
        self._tables: dict[str, Any] = {}  # the path of each, or the table itself
        self._graph_tables: dict[str, Any] = {}
        self._book: Workbook | None = None
        self._used: set[str] = set()  # names of tables
        self._used_files: set[Path] = set()
        self._only_map = settings is not None
        self._path = None if isinstance(where, Mapping) else where
        if isinstance(where, Mapping):
            self.name, self._folder = "The dict of tables", Path()
            self.settings = self._take_dict(where)
            return
        self.name, self._folder = str(where), where if where.is_dir() else where.parent
        if where.is_dir():
            self._find_files(where)
        elif where.suffix.lower() in WORKBOOKS:
            self._open_book(where)
        else:
            raise InputError(f"{where} is not a folder or a workbook with nodes, links, vehicles and jobs.")
        self.settings = settings or self._read_settings()
        if not self._book and self.settings.dialect.sheets.keys() & set(TABLES) - self._tables.keys():
            self._open_sole_book(where)

    def map_source(self) -> "Source":
        """Where the map is: where the setting `map` says, unless this is a workbook with nodes of its own."""
        if self.settings.map is None or (self._book and self._book.find("nodes", {})):
            return self
        path = self._folder / self.settings.map
        if not path.exists():
            raise InputError(f"The settings name the map {path}, which is not there.")
        return self if self._path and path.samefile(self._path) else Source(path, self.settings)

    def has(self, table: str) -> bool:
        return table in self._tables or table in self._graph_tables or self._sheet_of(table) is not None

    def rows(self, table: str, *, optional: bool = False) -> AbstractContextManager[Rows]:
        """Open a table. One that is missing has no rows if it is `optional`, and otherwise raises `InputError`."""
        dialect = self.settings.dialect
        wanted = wanted_of(table, dialect)
        self._used.add(table)
        if table in self._tables:
            source = self._tables[table]
        elif table in self._graph_tables:
            source = in_memory(f"the graph's {table}", self._graph_tables[table], wanted)
        elif self._book and (sheet := self._sheet_of(table)):
            source = self._book.sheet(sheet, wanted)
        elif optional:
            source = Sheet(table, [], {}, np.empty(0, int))
        elif self._book:
            raise self._book.lacks(table)
        else:
            raise InputError(f"{self.name} has no {table}.csv or {table}.parquet.")
        return rows_in(source, table, dialect)

    def note_unused(self) -> None:
        """Note the sheets, files and tables that were not read. Events are exempt, since `simulate` reads them."""
        if self._book:
            self._book.note_unused_sheets(exempt=self.settings.dialect.sheets.get("events", "events"))
        if self._path is None:
            note_unused("table", sorted({*self._tables, *self._graph_tables} - self._used), "the dict")
        elif self._path.is_dir():
            note_unused("file", self._unused_files(self._path), f"the folder {self._path.resolve().name}")
        elif not self._only_map and (beside := find_file(self._folder, SETTINGS_FILE)):
            note_unused("file", [] if beside in self._used_files else [beside.name], "the workbook's folder")

    def _unused_files(self, folder: Path) -> list[str]:
        used = self._used_files | {path for table, path in self._tables.items() if table in self._used}
        # A map's folder may also hold an instance of its own.
        exempt = {"instance", *TABLES} - set(MAP_TABLES) if self._only_map else set()
        names = []
        for path in _visible_files(folder):
            stem = path.name.lower().partition(".")[0]
            looks_like_input = stem in TABLES or _LIKE_INPUT.intersection(map(str.lower, path.suffixes))
            if looks_like_input and path not in used and stem not in exempt and not stem.startswith("events"):
                names.append(path.name)
        return names

    def _take_dict(self, tables: Mapping[str, Any]) -> Settings:
        for key in tables:
            check_choice("the table", key, (*TABLES, "graph", "settings"))
        self._tables = {name: tables[name] for name in TABLES if tables.get(name) is not None}
        given = dict(tables.get("settings") or {})
        if "graph" in tables:
            of_graph = tables_of(tables["graph"])
            self._graph_tables = {name: table for name, table in of_graph.items() if name not in tables}
            replaced = (name for name, table in of_graph.items() if name in tables and any(table.values()))
            note_unused("table", replaced, "the graph")
            if "length_unit" not in given and (unit := unit_of(tables["graph"])):
                given["length_unit"] = unit
        return check_settings("the settings", given)

    def _find_files(self, folder: Path) -> None:
        self._tables = {name: path for name in TABLES if (path := find_table(folder, name))}
        if "nodes" not in self._tables and "jobs" not in self._tables:
            self._open_sole_book(folder)

    def _open_sole_book(self, folder: Path) -> None:
        """Open the folder's workbook, if it has just one that is not named after a table."""
        books = [path for path in _visible_files(folder) if path.suffix.lower() in WORKBOOKS]
        books = [path for path in books if path.stem.lower() not in (*TABLES, "events")]
        newer = [path for path in books if path.suffix.lower() in SUFFIXES]
        if len(newer or books) == 1:
            self._open_book((newer or books)[0])

    def _open_book(self, path: Path) -> None:
        from ..tabular.workbook import Workbook  # its libraries are slow to import

        self._book = Workbook(path)
        self._used_files.add(path)

    def _sheet_of(self, table: str) -> str | None:
        return self._book.find(table, self.settings.dialect.sheets) if self._book else None

    def _read_settings(self) -> Settings:
        """A workbook's settings are on its sheet "settings", or else in the `instance.toml` beside it."""
        if self._book and (sheet := self._book.find("settings", {}) or self._book.find("instance", {})):
            return check_settings(f"{self._book.name} sheet {sheet}", from_cells(self._book.grid(sheet).rows))
        path = find_file(self._folder, SETTINGS_FILE)
        if path:
            self._used_files.add(path)
        return check_settings(SETTINGS_FILE, read_toml(path) if path else {})


def _visible_files(folder: Path) -> list[Path]:
    """The folder's files, without hidden ones and those that an open spreadsheet leaves."""
    return sorted(path for path in folder.iterdir() if path.is_file() and path.name[0] not in ".~")
