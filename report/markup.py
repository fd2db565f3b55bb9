"""The HTML that all pages share. Every function here escapes the users' text that it is given."""

from collections.abc import Iterable
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

MOST_TABLE_ROWS = 500
Card = tuple[str, str]  # a title as text, and its content as HTML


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


def table(rows: list[dict[str, Any]]) -> str:
    """Return a table whose headings are the rows' keys. A column with large numbers gets fewer decimals."""
    large = {key for row in rows for key, value in row.items() if isinstance(value, float) and abs(value) >= 100}
    numeric = {key for row in rows for key, value in row.items() if isinstance(value, int | float)}

    def cell(key: str, value: Any) -> str:
        if not isinstance(value, int | float):
            return f"<td>{escape(str(value or ''))}</td>"
        decimals = 0 if isinstance(value, int) else 1 if key in large else 3
        return f'<td class="number">{value:,.{decimals}f}</td>'

    keys = list(rows[0]) if rows else []
    head = "".join(f'<th class="{"number" if key in numeric else ""}">{escape(key)}</th>' for key in keys)
    body = "".join(f"<tr>{''.join(map(cell, row, row.values()))}</tr>" for row in rows[:MOST_TABLE_ROWS])
    html = f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'
    if len(rows) > MOST_TABLE_ROWS:
        html += f"<p>These are the first {MOST_TABLE_ROWS} of {len(rows):,} rows.</p>"
    return html
