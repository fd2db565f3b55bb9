"""Progress on standard error, and closing summaries on standard output."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

if TYPE_CHECKING:
    from ..datasets.results.result import Result
    from ..planning.audit.verify import Verdict

PLAIN_STEPS = 4
MOST_FAULTS_SHOWN = 50
_notes_shown: set[str] = set()


@contextmanager
def progress() -> Iterator[Callable[[str, float, float | None], None]]:
    """A bar on a terminal, and a few plain lines elsewhere."""
    columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    on_terminal, told = sys.stderr.isatty(), set[tuple[str, int]]()
    bar = Progress(*columns, console=Console(stderr=True), transient=True, disable=not on_terminal)
    task = bar.add_task("reading", total=1)

    def tell(stage: str, done: float, cost: float | None) -> None:
        text = stage if cost is None else f"{stage}, best {cost:,.1f}"
        bar.update(task, completed=done, description=text)
        if not on_terminal and (step := (stage, int(done * PLAIN_STEPS))) not in told:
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
    if verdict.ok:
        print("Every rule holds.\n")
        print_costs({"as checked": verdict.cost})
        return
    rules = ", ".join(dict.fromkeys(fault.split(":")[0] for fault in verdict.faults))
    print(*verdict.faults[:MOST_FAULTS_SHOWN], f"{len(verdict.faults)} fault(s) in all, against: {rules}", sep="\n")


def print_costs(columns: dict[str, dict[str, float]]) -> None:
    print(f"{'cost in seconds':<17}" + "".join(f"{title:>20}" for title in columns))
    for part in ("travel", "vehicle_wait", "crane_wait", "truck_wait", "priority_finish", "makespan", "total"):
        name = "weighted total" if part == "total" else part.replace("_", " ")
        print(f"{name:<17}" + "".join(f"{cost[part]:>20,.1f}" for cost in columns.values()))


def print_result(result: "Result") -> None:
    summary, kind, out = result.summary, result.kind, result.folder
    for note in summary.get("notes", ()):
        print_note(note)
    vehicles = len(result.schedule["vehicle"].unique())
    print(f"A {kind} of {len(result.schedule)} jobs on {vehicles} vehicles is in {out}\n")
    print_costs({f"this {kind}": result.cost} | result.baselines)
    print(f"\n{effort(summary)}")
    if result.replannings:
        print(f"It was planned {len(result.replannings)} time(s), and {len(result.events or ())} event(s) happened.")
    if out and result.trajectories:
        print(f"Watch it in {out / 'report.html'}")


def print_table(rows: list[dict[str, Any]]) -> None:
    if rows:
        cells = [
            list(rows[0]),
            *(
                [f"{v:,.3f}" if isinstance(v, float) else "" if v is None else str(v) for v in row.values()]
                for row in rows
            ),
        ]
        aligns = ["<" if isinstance(value, str) else ">" for value in rows[0].values()]
        widths = [max(map(len, column)) for column in zip(*cells)]
        print(*("  ".join(f"{c:{a}{w}}" for c, a, w in zip(line, aligns, widths)) for line in cells), "", sep="\n")


def effort(summary: dict[str, Any]) -> str:
    seconds, search = summary["seconds"], summary["search"]
    islands = f" for {search['generations']:,} generations" * bool(search["generations"])
    islands += f" on {search['islands']} island(s)" if search.get("islands") else ""
    return (
        f"Method {summary['method']} took {seconds['wall']:.1f} s{islands}. Start-up took {seconds['startup']:.1f} s."
    )
