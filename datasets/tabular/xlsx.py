"""Excel's .xlsx and .xlsm workbooks, read with calamine.

A sheet's XML is scanned first. The scan refuses a sheet that is too large, and replaces the cells that calamine would
read as blank, misread or fail on.
"""

import io
import posixpath
import re
import zipfile
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook

from .cells import BROKEN, LAST_SERIAL, Grid, Merge, check_sheet_size

# The second half matches a cell that has only a formula, a value or both.
_CELL = re.compile(
    rb"<(?P<prefix>(?:\w+:)?)c(?P<attributes>\s[^<>]*)(?<!/)>"
    rb"(?P<body>\s*(?P<formula><(?P=prefix)f\b[^<>]*(?:/>|>[^<]*</(?P=prefix)f>))?"
    rb"\s*(?:<(?P=prefix)v ?/>|<(?P=prefix)v>(?P<value>[^<]*)</(?P=prefix)v>)?\s*</(?P=prefix)c>)?"
)
_REFERENCE = re.compile(rb"""\sr=["']([A-Za-z]{1,9})(\d{1,12})["']""")
_STYLE = re.compile(rb"""\ss=["'](\d{1,9})""")
_TYPE = re.compile(rb"""\st=["'](\w+)""")
_ROW = re.compile(rb"""<(?:\w+:)?row [^<>]*?\br=["'](\d{1,12})[^<>]*(?<!/)>""")
_HAS_VALUE = re.compile(rb"<(?:\w+:)?(?:v|is)[ >]")
_BUILT_IN_TIME_FORMATS = {str(number) for number in (*range(14, 23), 45, 46, 47)}
_NOT_A_FORMAT_LETTER = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\[\]]*\]')


class XlsxBook:
    """The sheets of one workbook. `place` names it in messages."""

    def __init__(self, archive: zipfile.ZipFile, place: str) -> None:
        self._archive, self._place = archive, place
        targets = {item.get("Id"): item.get("Target", "") for item in self._xml("xl/_rels/workbook.xml.rels")}
        self._parts = {
            sheet.get("name", ""): posixpath.join("/xl", targets[value])[1:]
            for sheet in self._xml("xl/workbook.xml").iterfind(".//{*}sheet")
            for key, value in sheet.attrib.items()
            if key.endswith("}id")
        }
        self._time_styles = self._find_time_styles()
        self.sheets = list(self._parts)

    def is_empty(self, name: str) -> bool:
        return not _HAS_VALUE.search(self._archive.read(self._parts[name]))

    def grid(self, name: str) -> Grid:
        sheet = CalamineWorkbook.from_filelike(self._with_only(name)).get_sheet_by_name(name, load_merged_cells=True)
        merges = [
            Merge(range(top, bottom + 1), range(left, right + 1))
            for (top, left), (bottom, right) in sheet.merged_cell_ranges or ()
        ]
        return Grid(sheet.to_python(skip_empty_area=False), merges)

    def _with_only(self, name: str) -> io.BytesIO:
        """A copy of the workbook that has this sheet, scanned, and the parts that all sheets share."""
        copy = io.BytesIO()
        shared = {part for part in self._archive.namelist() if part.endswith((".xml", ".rels"))}
        with zipfile.ZipFile(copy, "w") as archive:
            for part in sorted(shared - set(self._parts.values())):
                archive.writestr(part, self._archive.read(part))
            archive.writestr(self._parts[name], self._scanned(name))
        copy.seek(0)
        return copy

    def _scanned(self, name: str) -> bytes:
        xml = self._archive.read(self._parts[name])
        height = max((int(row[1]) for row in _ROW.finditer(xml)), default=0)
        letters, pieces, copied = set[bytes](), list[bytes](), 0
        for cell in _CELL.finditer(xml):
            if reference := _REFERENCE.search(cell["attributes"]):
                letters.add(reference[1])
                height = max(height, int(reference[2]))
            if cell["body"] and self._is_broken(cell):
                where = reference[0] if reference else b""
                text = b'<@c%s t="str"><@v>%s</@v></@c>' % (where, BROKEN.encode())
                pieces += xml[copied : cell.start()], text.replace(b"@", cell["prefix"])
                copied = cell.end()
        check_sheet_size(f"{self._place} sheet {name}", height, max(map(_column_number, letters), default=0))
        return b"".join([*pieces, xml[copied:]])

    def _is_broken(self, cell: re.Match[bytes]) -> bool:
        """Whether the cell has an error, a formula that was never worked out, or a date that no calendar has."""
        kind = found[1] if (found := _TYPE.search(cell["attributes"])) else b"n"
        if kind == b"e" or (cell["formula"] and not cell["value"] and kind != b"str"):
            return True
        if kind != b"n" or not cell["value"]:
            return False
        try:
            number = float(cell["value"])
        except ValueError:
            return True
        style = None if 0 <= number < LAST_SERIAL else _STYLE.search(cell["attributes"])
        return style is not None and int(style[1]) in self._time_styles

    def _find_time_styles(self) -> set[int]:
        """The numbers of the cell styles that show a date, a time or a duration."""
        if "xl/styles.xml" not in self._archive.namelist():
            return set()
        styles = self._xml("xl/styles.xml")
        formats = _BUILT_IN_TIME_FORMATS | {
            custom.get("numFmtId")
            for custom in styles.iterfind("{*}numFmts/{*}numFmt")
            if re.search("[ymdhs]", _NOT_A_FORMAT_LETTER.sub("", custom.get("formatCode", "").lower()))
        }
        return {k for k, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")) if style.get("numFmtId") in formats}

    def _xml(self, part: str) -> ElementTree.Element:
        return ElementTree.fromstring(self._archive.read(part))


def _column_number(letters: bytes) -> int:
    """1 for A, and 27 for AA."""
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters.upper())))
