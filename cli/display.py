"""Prints progress and notes on standard error, and closing summaries on standard output."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from ..datasets.errors import listing
from ..datasets.wording import counted

if TYPE_CHECKING:
    from ..datasets.results.result import Result
    from ..planning.audit.verify import Verdict
    from ..report.experiments.page import Findings

PLAIN_STEPS = 4
MOST_FAULTS_SHOWN = 50
SEARCH_COUNTS = {"moves": "move", "annealing_runs": "annealing run", "crossovers": "crossover"}
KPI_WORDS = {
    "crane_rate_min": "a lowest crane rate of {:.1f} moves an hour",
    "truck_turn_mean_s": "a mean truck turn of {:,.0f} s",
    "utilisation": "a utilisation of {:.0%}",
}
_notes_shown: set[str] = set()


@contextmanager
def progress() -> Iterator[Callable[[str, float, float | None], None]]:
    """Yield a run's `progress` function. It draws a bar on a terminal, and prints a few plain lines elsewhere."""
    columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    on_terminal, told = sys.stderr.isatty(), set[tuple[str, int]]()
    bar = Progress(*columns, console=Console(stderr=True), transient=True, disable=not on_terminal)
    task = bar.add_task("reading", total=1)

    def tell(stage: str, done: float, cost: float | None) -> None:
        text = stage if cost is None else f"{stage}, best {cost:,.1f}"
        bar.update(task, completed=done, description=text)
        step = stage, int(done * PLAIN_STEPS)
        if not on_terminal and step not in told:
            told.add(step)
            print(f"{done:4.0%} {text}", file=sys.stderr, flush=True)

    if on_terminal:
        bar.start()
    try:
        yield tell
    finally:
        if on_terminal:
            bar.stop()


def print_note(note: str) -> None:
    """Print a note on standard error, unless it has been printed before."""
    if note not in _notes_shown:
        _notes_shown.add(note)
        print(f"Note: {note}", file=sys.stderr)


def print_verdict(verdict: "Verdict") -> None:
    """Print what `verify` found: the faults, or else the cost."""
    if verdict.ok:
        print("Every rule holds.")
    else:
        rules = ", ".join(dict.fromkeys(fault.split(":")[0] for fault in verdict.faults))
        print(*verdict.faults[:MOST_FAULTS_SHOWN], sep="\n")
        print(f"{counted(len(verdict.faults), 'fault')} in all, against: {rules}")
    if verdict.undone:
        print(f"{counted(verdict.undone, 'job')} {'is' if verdict.undone == 1 else 'are'} listed as undone.")
    if verdict.stranded:
        print(f"Events kept {listing(verdict.stranded)} from parking, so rule 11 was waived there.")
    _print_closest_approach(verdict.closest_approach_m)
    if verdict.ok:
        _print_costs({"as checked": verdict.cost})


def print_result(result: "Result") -> None:
    """Print a result's notes, and its closing summary."""
    summary, out, kpis = result.summary, result.folder, result.summary.get("kpis", {})
    for note in result.notes:
        print_note(note)
    jobs, vehicles = len(result.schedule), len(result.schedule["vehicle"].unique())
    print(f"A {result.kind} of {counted(jobs, 'job')} on {counted(vehicles, 'vehicle')} is in {out}")
    _print_costs({f"this {result.kind}": result.cost} | result.baselines)
    print()
    if figures := [words.format(kpis[key]) for key, words in KPI_WORDS.items() if key in kpis]:
        print(f"It has {listing(figures)}.")
    if objective := summary.get("objective"):
        replaced = "weight of vehicle_wait by 0" if objective == "operations" else "weights"
        print(f"The objective {objective} replaced the instance's {replaced}.")
    if result.gap is not None:
        gap = (
            f"so this {result.kind} is optimal" if summary.get("optimal") else f"which leaves a gap of {result.gap:.1%}"
        )
        print(f"The lower bound is {summary['lower_bound']:,.1f}, {gap}.")
    if later := summary.get("later_than_dispatch"):
        print(f"It ends {later:.0%} later than dispatch. To put a price on that, give --objective makespan.")
    _print_closest_approach(summary.get("closest_approach_m"))
    print(effort(summary))
    if summary.get("first_plan"):
        print("This is still the first plan: the search found no better one within its budget.")
    if result.replannings:
        times, events = counted(len(result.replannings), "time"), counted(len(result.events or ()), "event")
        print(f"It was planned {times}, and {events} happened.")
    if result.undone:
        print(f"The table undone lists {counted(len(result.undone), 'job')}.")
    if out and result.kind != "schedule":
        print(f"Watch it in {out / 'report.html'}")


def print_findings(findings: "Findings", out: Path) -> None:
    """Print an experiment's tables, and last its answer. The tests between cases are left to the page."""
    for note in findings.notes:
        print_note(note)
    shown = ("case", "measure", "first", "other", "difference", "low", "high", "paired_p", "pooled_t", "same")
    print_table(findings.figures.to_pylist())
    print_table([{key: row[key] for key in shown} for row in findings.t_tests.to_pylist()])
    print_table(findings.targets.to_pylist())
    print(f"{counted(len(findings.trials), 'trial')} went into {out}")
    if errors := findings.trials["error"].drop_null().to_pylist():
        print(f"{len(errors)} failed, the first with {errors[0]}")
    print(f"The plots and all tables are in {out / 'report.html'}")
    if findings.answer:
        print(f"\n{findings.answer}")


def effort(summary: dict[str, Any]) -> str:
    """Return sentences on how long a run took and how much it searched."""
    seconds, search = summary["seconds"], summary["search"]
    text = f"Method {summary['method']} took {seconds['wall']:.1f} s"
    if search["generations"]:
        text += f" for {counted(search['generations'], 'generation')}"
    if search.get("islands"):
        text += f" on {counted(search['islands'], 'island')}"
    text += f". Start-up took {seconds['startup']:.1f} s."
    if work := [counted(search[key], noun) for key, noun in SEARCH_COUNTS.items() if search.get(key)]:
        text += f"\nThe search made {listing(work)}."
    return text


def print_table(rows: list[dict[str, Any]]) -> None:
    """Print rows under their keys, with text aligned to the left and numbers to the right."""
    if not rows:
        return
    lines = [list(rows[0]), *([_cell(value) for value in row.values()] for row in rows)]
    aligns = ["<" if isinstance(value, str) else ">" for value in rows[0].values()]
    widths = [max(map(len, column)) for column in zip(*lines)]
    for line in lines:
        print("  ".join(f"{cell:{align}{width}}" for cell, align, width in zip(line, aligns, widths)))
    print()


def _cell(value: Any) -> str:
    if value is None:
        return ""
    return f"{value:,.3f}" if isinstance(value, float) else str(value)


def _print_costs(columns: dict[str, dict[str, float]]) -> None:
    """Print costs side by side. A baseline that an earlier release worked out may lack some parts."""
    print(f"\n{'cost in seconds':<17}" + "".join(f"{title:>20}" for title in columns))
    parts = [part for part in next(iter(columns.values())) if part != "total"]
    for part in [*parts, "total"]:
        name = "weighted total" if part == "total" else part.replace("_", " ")
        cells = (f"{cost[part]:,.1f}" if part in cost else "" for cost in columns.values())
        print(f"{name:<17}" + "".join(f"{cell:>20}" for cell in cells))


def _print_closest_approach(metres: float | None) -> None:
    if metres is not None:
        print(f"The closest approach of two vehicles is {metres:,.2f} m, centre to centre.")
