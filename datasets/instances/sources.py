"""Where an instance's tables come from: a folder, a workbook, or a dict of tables in memory."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, check_choice, suggestion
from ..instance import Dialect
from ..tabular.rows import Rows, rows_in, wanted_of
from ..tabular.sheets import Sheet
from ..tabular.tables import WORKBOOKS, find_file, find_table
from ..tabular.text import read_toml
from .graphs import tables_of
from .settings import Settings, check_settings, from_cells

TABLES = ("nodes", "links", "locks", "vehicles", "stations", "jobs", "precedence")


class Source:
    def __init__(self, where: Path | Mapping[str, Any]) -> None:
        self._book, self._tables, self._in_memory = None, dict[str, Any](), isinstance(where, Mapping)
        if isinstance(where, Mapping):
            for key in where:
                check_choice("the table", key, (*TABLES, "graph", "settings"))
            self._tables = (tables_of(where["graph"]) if "graph" in where else {}) | dict(where)
            self.name, self.folder = "The dict of tables", Path()
            return
        if where.is_dir() and not find_table(where, "nodes") and not find_table(where, "jobs"):
            books = [path for path in where.iterdir() if path.suffix.lower() in WORKBOOKS and path.name[0] != "~"]
            where = books[0] if len(books) == 1 else where
        self.name, self.folder = str(where), where if where.is_dir() else where.parent
        if where.is_dir():
            self._tables = {name: path for name in TABLES if (path := find_table(where, name))}
        elif where.suffix.lower() in WORKBOOKS:
            from ..tabular.workbook import Workbook

            self._book = Workbook(where)
            self._tables = {name: sheet for name in TABLES if (sheet := self._book.find(name))}
        else:
            raise InputError(f"{where} is not a folder or an .xlsx workbook with nodes, links, vehicles and jobs.")

    def has(self, table: str) -> bool:
        return self._tables.get(table) is not None

    def settings(self) -> Settings:
        """Those of a workbook are its sheet "settings", or else the `instance.toml` beside it."""
        if self._book and (sheet := self._book.find("settings") or self._book.find("instance")):
            return check_settings(f"{Path(self.name).name} sheet {sheet}", from_cells(self._book.cells(sheet)))
        if self._in_memory:
            return check_settings("the settings", self._tables.get("settings") or {})
        path = find_file(self.folder, "instance.toml")
        return check_settings("instance.toml", read_toml(path) if path else {})

    def rows(self, table: str, dialect: Dialect, *, optional: bool = False) -> AbstractContextManager[Rows]:
        if self.has(table):
            source = self._tables[table]
            return rows_in(
                self._book.sheet(source, wanted_of(table, dialect)) if self._book else source, table, dialect
            )
        if optional:
            return rows_in(Sheet(table, [], {}, np.empty(0, int)), table, dialect)
        if self._book:
            raise InputError(f'{self.name} has no sheet "{table}".{suggestion(table, self._book.sheets)}')
        raise InputError(f"{self.name} has no {table}.csv or {table}.parquet.")
