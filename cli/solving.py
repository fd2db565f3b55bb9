"""The commands that search. Each is a thin call into the function of the same name."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import straddle

from ..coordinator.options import (
    BudgetOptions,
    ExperimentOptions,
    PlanOptions,
    ScheduleOptions,
    SimulateOptions,
    TourOptions,
)
from ..datasets.errors import InputError, NoPlanError
from ..datasets.option import PENALTIES
from ..datasets.wording import counted
from ..island_ga.method import GROUPING
from . import display
from . import options as o

app = typer.Typer()
MOST_UNDONE_SHOWN = 50
OptionalInstance = Annotated[Path | None, Argument(help=o.INSTANCE_HELP)]


@app.command()
@o.with_flags(PlanOptions)
def plan(out: o.OutFolder, instance: OptionalInstance = None, **options: Any) -> None:
    """Find a schedule and collision-free paths. With no instance, plan a generated terminal of Patrick's size."""
    with display.progress() as tell:
        result = straddle.plan(instance, out, progress=tell, **options)
    display.print_result(result)


@app.command()
@o.with_flags(ScheduleOptions)
def schedule(out: o.OutFolder, instance: OptionalInstance = None, **options: Any) -> None:
    """Find a schedule alone, as if vehicles never met."""
    if instance is None:
        raise InputError("schedule needs an instance folder. Make one with: straddle generate -o DIR")
    with display.progress() as tell:
        result = straddle.schedule(instance, out, progress=tell, **options)
    display.print_result(result)


@app.command()
@o.with_flags(SimulateOptions)
def simulate(instance: o.InstancePath, out: o.OutFolder, **options: Any) -> None:
    """Drive a shift through noise and events, replanning as it goes. Exits with 3 if jobs are left undone."""
    from ..datasets.instances.incidents import CANCELLED  # PyArrow is slow to import

    with display.progress() as tell:
        result = straddle.simulate(instance, out, progress=tell, **options)
    display.print_result(result)
    undone = result.undone.to_pylist() if result.undone else []
    if failed := [row for row in undone if row["reason"] != CANCELLED]:
        lines = [f"{row['job']} is undone: {row['reason']}." for row in failed[:MOST_UNDONE_SHOWN]]
        raise NoPlanError("\n".join([*lines, f"The table undone in {result.folder} lists every such job."]))


@app.command()
@o.with_flags(TourOptions, without_panels=[PENALTIES, GROUPING])
def mtsp(
    file: Annotated[Path, Argument(help="A TSPLIB file, a list of coordinates or a matrix.")],
    salesmen: Annotated[int, Option("--salesmen", "-m", help="Each visits at least one city.")],
    out: o.OutFile,
    objective: Annotated[str, Option(help="minmax for the longest tour, minsum for the total.")] = "minmax",
    rounded: Annotated[bool, Option("--round", help="Round distances, as TSPLIB does.")] = False,
    **options: Any,
) -> None:
    """Solve a multiple travelling salesman problem. The first city is home."""
    with display.progress() as tell:
        tours = straddle.mtsp(file, salesmen, objective, out, rounded=rounded, progress=tell, **options)
    print(f"{counted(salesmen, 'tour')} with a {objective} cost of {tours.cost:,.2f} went into {out}")
    print(display.effort(tours.summary))


@app.command()
@o.with_flags(ExperimentOptions)
def experiment(
    name: Annotated[Path, Argument(help="A TOML file, or a named experiment such as grouping, ga, tcx or mtsp.")],
    out: o.OutFolder,
    data: Annotated[Path | None, Option(help="The folder with the files that the experiment names.")] = None,
    trials: Annotated[int | None, Option(help="How many seeds, in place of the experiment's own.")] = None,
    **options: Any,
) -> None:
    """Run a grid of seeded trials, and write its tables, t-tests and plots."""
    with display.progress() as tell:
        findings = straddle.experiment(name, out, data=data, trials=trials, progress=tell, **options)
    display.print_findings(findings, out)


@app.command()
@o.with_flags(BudgetOptions)
def mapf(
    map: Annotated[Path, Argument(help="A MovingAI map.")],
    scenario: Annotated[Path, Argument(help="A MovingAI scenario.")],
    out: o.OutFile,
    agents: Annotated[int | None, Option(help="How many of the scenario's first agents; all by default.")] = None,
    engine: Annotated[str, Option(help="Accepted as elsewhere, but this command runs in one process.")] = "inline",
    **options: Any,
) -> None:
    """Find collision-free paths on a 4-connected grid, with the path planner alone."""
    found = straddle.mapf(map, scenario, agents, out, **options)
    print(f"{counted(len(found.paths), 'path')} with a sum of costs of {found.sum_of_costs:,} went into {out}")
