"""A grid of seeded trials, run as Ray tasks."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Unpack

import pyarrow as pa

from ...datasets.errors import InputError
from ...datasets.files import PathLike, check_writable, staged
from ...datasets.results.result import REPORT
from ...datasets.results.trials import JOURNAL, read_trials, record, trials_table
from ...datasets.tabular.tables import write_table
from ...report.page import experiment_page
from ...report.plots import experiment_plots
from ...report.statistics import figures, samples_of, t_tests
from ..engines.opening import check_engine, open_engine
from ..options import ExperimentOptions, takes_options
from .study import Study, read_study
from .trial import compile_for, load, row_of, run_trial


@dataclass(frozen=True)
class Findings:
    trials: pa.Table
    figures: pa.Table
    t_tests: pa.Table


@takes_options
def experiment(
    name: PathLike,
    out: PathLike,
    *,
    data: PathLike | None = None,
    trials: int | None = None,
    **options: Unpack[ExperimentOptions],
) -> Findings:
    """Run a named experiment or a TOML file, and write its tables and plots into `out`.

    A trial that fails is recorded and stops no other. With `resume`, only those that are not done yet are run.
    """
    engine, address, resume = options["engine"], options["address"], options["resume"]
    check_engine(engine, address)
    folder, study = Path(out), read_study(Path(name), None if data is None else Path(data), trials)
    grid = load(study.trials, study.folder)
    check_writable(folder)
    if (folder / JOURNAL).exists() and not resume:
        raise InputError(f"{folder} holds an unfinished experiment. Go on with --resume, or remove its {JOURNAL}.")
    rows = {row["key"]: row for row in read_trials(folder) if row["status"] == "done"} if resume else {}
    waiting = [loaded for loaded in grid if loaded.key not in rows]
    tell = options["progress"] or (lambda stage, done, cost: None)
    try:
        if waiting:
            tell("starting", 0, None)
            compile_for([loaded.trial for loaded in waiting])
            with open_engine(engine, address) as opened:
                for count, (loaded, outcome) in enumerate(
                    opened.each(run_trial, waiting), len(grid) - len(waiting) + 1
                ):
                    rows[loaded.key] = row_of(loaded, outcome)
                    record(folder, rows[loaded.key])
                    tell("running trials", count / len(grid), None)
    except KeyboardInterrupt:
        if finished := [rows[loaded.key] for loaded in grid if loaded.key in rows]:
            _write(study, finished, folder, [])
        raise
    return _write(study, [rows[loaded.key] for loaded in grid], folder, [JOURNAL])


def _write(study: Study, rows: list[dict[str, Any]], folder: Path, remove: list[str]) -> Findings:
    samples = samples_of(rows)
    findings = Findings(trials_table(rows), figures(samples, study.measures), t_tests(samples, study.measures))
    with staged(folder, [*remove, "t_tests.csv"]) as scratch:
        write_table(findings.trials, scratch, "trials", "parquet")
        write_table(findings.figures, scratch, "figures", "csv")
        if findings.t_tests:
            write_table(findings.t_tests, scratch, "t_tests", "csv")
        plots = experiment_plots(samples, study.title, study.measures[0])
        for name, png in plots.items():
            (scratch / f"{name}.png").write_bytes(png)
        (scratch / REPORT).write_text(experiment_page(study.title, rows, study.measures, plots), encoding="utf-8")
    return findings
