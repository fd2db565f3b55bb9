"""The HTML that all pages share. Every function here escapes the users' text that it is given."""

from collections.abc import Iterable
from html import escape
from importlib.resources import files
from string import Template
from typing import Any, NamedTuple

MOST_TABLE_ROWS = 500
Card = tuple[str, str]  # a title as text, and its content as HTML


class Cell(NamedTuple):
    """A table's cell that is HTML already."""

    html: str
    classes: str = ""


def asset(name: str) -> str:
    return files(__package__).joinpath("assets", name).read_text(encoding="utf-8")


def page(title: str, figures: dict[str, str], main: str, cards: list[Card]) -> str:
    """Return a whole page: the title and the figures by their captions, the HTML `main`, and a grid of cards."""
    shown = "".join(f"<div><dd>{escape(value)}</dd><dt>{escape(name)}</dt></div>" for name, value in figures.items())
    return Template(asset("page.html")).substitute(
        title=escape(title), style=asset("style.css"), figures=shown, main=main, cards=sections(cards)
    )


def sections(cards: Iterable[Card]) -> str:
    return "\n".join(f"<section><h2>{escape(title)}</h2>{content}</section>" for title, content in cards)


def note_list(notes: Iterable[str]) -> str:
    items = "".join(f"<li><b>Note:</b> {escape(note)}</li>" for note in notes)
    return f'<ul id="notes">{items}</ul>' if items else ""


def paragraph(text: str, warning: bool = False) -> str:
    return f'<p class="warning">{escape(text)}</p>' if warning else f"<p>{escape(text)}</p>"


def number(text: str, warning: bool = False) -> Cell:
    """A figure that has been written out."""
    return Cell(escape(text), "number warning" if warning else "number")


def link(what: str, name: str, time_ms: int | None = None) -> Cell:
    """The id of a "job", "station" or "vehicle", as a button that shows it in the player."""
    when = "" if time_ms is None else f' data-time="{time_ms}"'
    return Cell(f'<button type="button" data-what="{what}" data-id="{escape(name)}"{when}>{escape(name)}</button>')


def bar(value: float | None, behind: float, most: float) -> Cell:
    """A figure with its bar, which lies over a grey one."""
    bars = "".join(f'<i style="width:{(length or 0) / most:.1%}"></i>' for length in (behind, value))
    return Cell("" if value is None else f'<span class="bar">{bars}</span>{value:,.1f}', "number")


def table(rows: list[dict[str, Any]], most_rows: int = MOST_TABLE_ROWS) -> str:
    """Return a table whose headings are the rows' keys. A column with large numbers gets fewer decimals."""
    large = {key for row in rows for key, value in row.items() if isinstance(value, float) and abs(value) >= 100}
    numeric = {key for row in rows for key, value in row.items() if _is_figure(value)}

    def cell(key: str, value: Any) -> str:
        if isinstance(value, Cell):
            return f'<td class="{value.classes}">{value.html}</td>'
        if not isinstance(value, int | float):
            return f"<td>{escape(str(value or ''))}</td>"
        decimals = 0 if isinstance(value, int) else 1 if key in large else 3
        return f'<td class="number">{value:,.{decimals}f}</td>'

    keys = list(rows[0]) if rows else []
    head = "".join(f'<th class="{"number" if key in numeric else ""}">{escape(key)}</th>' for key in keys)
    body = "".join(f"<tr>{''.join(map(cell, row, row.values()))}</tr>" for row in rows[:most_rows])
    html = f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'
    if len(rows) > most_rows:
        html += f"<p>These are the first {most_rows} of {len(rows):,} rows.</p>"
    return html


def _is_figure(value: Any) -> bool:
    return "number" in value.classes if isinstance(value, Cell) else isinstance(value, int | float)
