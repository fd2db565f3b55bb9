"""Stores an experiment's trials: in a journal that gains a line as each one ends, and at last in a Parquet table.

Columns may be added within a format. Rows that were stored without one have null in it. The table's metadata holds
the study's questions, so that its page can be made again from the folder alone.
"""

import json
import math
import operator
import re
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from ..errors import InputError, check_choice, check_number
from ..files import PathLike, check_format
from ..instance import Weights
from ..tabular.tables import read_parquet
from ..tabular.text import read_text

Row = dict[str, Any]
TRIALS_FORMAT = 1
JOURNAL, TABLE = "trials.jsonl", "trials.parquet"
RELIABILITY = 0.9  # the share of the trials in which a fleet must meet the targets, unless the study says otherwise
COSTS = ("total", *(part.name for part in fields(Weights)))
KPIS = (
    *("crane_rate_min", "crane_rate_mean", "truck_turn_mean_s", "truck_turn_p95_s"),
    *("utilisation", "empty_km", "loaded_km", "late_jobs"),
)
TIME_TO_TARGET = "time_to_target_s"
MEASURES = (*COSTS, *KPIS, "seconds", TIME_TO_TARGET, "generations", "replannings", "repair_s", "undone")
HIGHER_IS_BETTER = ("crane_rate_min", "crane_rate_mean", "utilisation", "generations")
SCHEMA = pa.schema(
    dict.fromkeys(("task", "case", "variant"), pa.string())
    | {"seed": pa.int64(), "status": pa.string()}
    | dict.fromkeys((*COSTS, "seconds"), pa.float64())
    | {"generations": pa.int64(), "offspring": pa.int64(), "replannings": pa.int64(), "undone": pa.int64()}
    | {"repair_s": pa.float64(), "convergence": pa.list_(pa.float64())}
    | dict.fromkeys(("error", "settings", "versions", "key"), pa.string())
    | {"format": pa.int64(), "vehicles": pa.int64()}
    | dict.fromkeys((*KPIS, TIME_TO_TARGET), pa.float64())
    | {"late_jobs": pa.int64(), "convergence_s": pa.list_(pa.float64())}
    | dict.fromkeys(("objective", "data", "inputs", "result"), pa.string())
)
_COMPARISONS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}
_SPELLINGS = {"\u2265": ">=", "\u2264": "<="}


class Target(NamedTuple):
    """A bound that a measure must keep."""

    measure: str
    comparison: str
    bound: float

    @classmethod
    def of(cls, measure: str, text: object) -> "Target":
        """Read a text such as ">= 28". Raises `InputError` for any other."""
        check_choice("in targets, the measure", measure, MEASURES)
        if found := re.fullmatch(r"\s*([<>]=?|[\u2264\u2265])(.*)", str(text)):
            with suppress(ValueError):
                if math.isfinite(bound := float(found[2])):
                    return cls(measure, _SPELLINGS.get(found[1], found[1]), bound)
        raise InputError(f'the target of {measure} must be a text such as ">= 28" or "< 900", not {text!r}.')

    @property
    def condition(self) -> str:
        return f"{self.comparison} {self.bound:.15g}"

    def is_met(self, row: Row) -> bool:
        """A measure that does not apply, such as a truck's turn without trucks, breaks no target."""
        if (value := row.get(self.measure)) is None:
            return row["status"] == "done" and self.measure != TIME_TO_TARGET
        return bool(_COMPARISONS[self.comparison](value, self.bound))


@dataclass(frozen=True)
class Questions:
    """What a study asks of its trials. It can change without any trial being run again."""

    title: str
    measures: tuple[str, ...] = ("total",)
    targets: tuple[Target, ...] = ()
    reliability: float = RELIABILITY

    @classmethod
    def of(cls, content: dict[str, Any], title: str) -> "Questions":
        """Read them from the top of a study. Raises `InputError` for a bad value."""
        given = content.get("targets", {})
        if not isinstance(given, dict):
            raise InputError(f'targets must be a table such as {{ crane_rate_min = ">= 28" }}, not {given!r}.')
        targets = tuple(Target.of(measure, text) for measure, text in given.items())
        measures = content.get("measures", [])
        measures = [*(measures if isinstance(measures, list) else [measures]), *given]
        for measure in measures:
            check_choice("the measure", measure, MEASURES)
        check_number("reliability", reliability := content.get("reliability", RELIABILITY), 0.01, 1)
        if "reliability" in content and not targets:
            raise InputError("reliability is the share of the trials that must meet the targets, so it needs targets.")
        return cls(str(content.get("title", title)), tuple(dict.fromkeys(measures or ["total"])), targets, reliability)

    def content(self) -> dict[str, Any]:
        """What `of` reads."""
        targets = {"targets": {each.measure: each.condition for each in self.targets}, "reliability": self.reliability}
        return {"title": self.title, "measures": list(self.measures)} | (targets if self.targets else {})


def trials_table(rows: list[Row], questions: Questions) -> pa.Table:
    """Return the rows as a table with the columns of SCHEMA."""
    schema = SCHEMA.with_metadata({"questions": json.dumps(questions.content())})
    return pa.Table.from_pylist([row | {"format": TRIALS_FORMAT} for row in rows], schema)


def record(folder: Path, row: Row) -> None:
    """Append a row to the journal. Raises `InputError` if it cannot be written.

    The line break comes before the row, so that a row which a crash has cut short does not spoil the next.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with (folder / JOURNAL).open("a", encoding="utf-8") as journal:
            journal.write("\n" + json.dumps(row | {"format": TRIALS_FORMAT}))
    except OSError as error:
        raise InputError(f"{folder / JOURNAL} cannot be written: {error.strerror}.") from None


def read_trials(folder: PathLike) -> list[Row]:
    """Return the rows of the table and then those of the journal. Either file may be missing.

    A journal line that was cut short is skipped. Raises `InputError` if the rows are of a later format.
    """
    table, journal = Path(folder, TABLE), Path(folder, JOURNAL)
    rows = read_parquet(table, "trials").to_pylist() if table.exists() else []
    for line in read_text(journal).splitlines() if journal.exists() else ():
        with suppress(json.JSONDecodeError):
            rows.append(json.loads(line))
    for row in rows:
        check_format(f"the trials in {folder}", row.get("format"), TRIALS_FORMAT)
    return list({row["key"]: row for row in rows}.values())  # an interrupted experiment has its rows in both


def read_questions(folder: Path) -> Questions:
    """Return the questions that were stored with the trials. Without any, the measure is the total cost."""
    table = folder / TABLE
    metadata = read_parquet(table, "trials").schema.metadata if table.exists() else None
    try:
        return Questions.of(json.loads((metadata or {}).get(b"questions", "{}")), folder.absolute().name)
    except (ValueError, AttributeError) as error:
        raise InputError(f"{table} has damaged metadata: {error}") from None
