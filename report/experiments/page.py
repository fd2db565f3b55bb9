"""Works out all that an experiment found, and builds its page."""

import base64
from dataclasses import dataclass
from html import escape

import pyarrow as pa

from ...datasets.errors import listing
from ...datasets.results.trials import Questions, Row, trials_table
from ..markup import note_list, page, paragraph, sections, table
from .plots import AGAINST, Plot
from .statistics import CONFIDENCE, case_tests, figures, samples_of, t_tests
from .sweeps import cells_of
from .targets import answers, caveats, targets_table

_PAIRED = (
    "The difference is the first minus the other, over the seeds that both have. "
    f"Where its {CONFIDENCE:.0%} interval, from low to high, includes 0, these trials do not tell the two apart."
)


@dataclass(frozen=True)
class Findings:
    """The tables of an experiment, as in the files of the same names, and what follows from them in words."""

    trials: pa.Table
    figures: pa.Table
    t_tests: pa.Table  # between the variants of each case
    case_tests: pa.Table  # between the cases, under each variant
    targets: pa.Table
    answer: str  # a line for each sweep over the fleet's size; empty if the study has no targets
    notes: list[str]


def findings_of(rows: list[Row], questions: Questions) -> Findings:
    samples, cells = samples_of(rows), cells_of(rows)
    return Findings(
        trials_table(rows, questions),
        figures(samples, questions.measures),
        t_tests(samples, questions.measures),
        case_tests(samples, questions.measures),
        targets_table(cells, questions),
        "\n".join(answers(cells, questions)),
        caveats(rows, questions),
    )


def experiment_page(findings: Findings, questions: Questions, plots: dict[str, Plot]) -> str:
    """Return the page: the answer, the plots against what was varied, the tables, and the other plots."""
    failed = findings.trials.select(["case", "variant", "seed", "error"]).drop_null()
    wanted = listing((f"{target.measure} {target.condition}" for target in questions.targets), 99)
    interval = f"Its {CONFIDENCE:.0%} interval runs from low to high."
    tables = [
        ("Targets", f"The share is that of the trials with {wanted}. {interval}", findings.targets),
        ("Means", f"The mean is over the trials that have the measure. {interval}", findings.figures),
        ("Differences between variants", _PAIRED, findings.t_tests),
        ("Differences between cases", _PAIRED, findings.case_tests),
        ("Failed trials", "They are left out of the means and the differences.", failed),
    ]
    parts = [_picture(plot) for name, plot in plots.items() if name.startswith(AGAINST)]
    parts += [sections((title, paragraph(text) + table(_readable(rows))) for title, text, rows in tables if rows)]
    parts.append(_picture(plots["box"]))
    if any(findings.trials["convergence"].to_pylist()):
        parts.append(_picture(plots["convergence"]))
    answer = "".join(f'<p class="answer">{escape(line)}</p>' for line in findings.answer.splitlines())
    counts = {"trials": f"{len(findings.trials):,}", "failed": f"{len(failed):,}"}
    return page(questions.title, counts, answer + note_list(findings.notes) + "".join(parts), [])


def _picture(plot: Plot) -> str:
    source = f"data:image/png;base64,{base64.b64encode(plot.png).decode()}"
    return f'<section><img alt="{escape(plot.title)}" src="{source}"></section>'


def _readable(rows: pa.Table) -> list[Row]:
    return rows.rename_columns([name.replace("_", " ") for name in rows.column_names]).to_pylist()
