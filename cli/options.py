"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option


def _search(text: str, *names: str) -> Any:
    return Option(*names, help=text, rich_help_panel="Search", show_default=False)


def _thesis(text: str) -> Any:
    return Option(help=text, rich_help_panel="The thesis's GA and its extras", show_default=False)


INSTANCE_HELP = "A folder or an .xlsx workbook with nodes, links, vehicles and jobs."
InstancePath = Annotated[Path, Argument(help=INSTANCE_HELP)]
ResultFolder = Annotated[Path, Argument(help="A result's folder.")]
OutFolder = Annotated[Path, Option("--out", "-o", help="The folder to write.")]
OutFile = Annotated[Path, Option("--out", "-o", help="The file to write.")]
Format = Annotated[str, Option(help="Of the tables: parquet or csv.")]
Resume = Annotated[bool, Option("--resume", help="Go on from where an interrupted run left OUT.")]
Engine = Annotated[str, Option(help="ray, or inline to run in this process.")]
Address = Annotated[str | None, Option(help="HOST:PORT of a running Ray cluster to join.")]
Seed = Annotated[int, Option(help="Of the random numbers.")]

MethodName = Annotated[str, _search("islands (default), ga, nearest, sequential, grouping or exhaustive.")]
Time = Annotated[float | None, _search("The budget in seconds, 10 by default. Start-up does not count.")]
Generations = Annotated[int | None, _search("The budget in generations. With --islands it makes a run repeatable.")]
Islands = Annotated[int | None, _search("By default one for each CPU, and at least 2; one for ga.")]
Population = Annotated[int | None, _search("Of each island.")]
Topology = Annotated[str, _search("ring (default), complete, star or grid.")]
Migration = Annotated[str, _search("tcx (default), copy or none.")]

Crossover = Annotated[str, _thesis("tcx (default), orx, cyx or pmx.")]
CrossoverRate = Annotated[float, _thesis("0.85 by default.")]
MutationRate = Annotated[float, _thesis("For each gene, 0.01 by default.")]
Replacement = Annotated[float | None, _thesis("The share of the population that each generation renews.")]
Seeded = Annotated[bool, _thesis("Put a greedy solution into the first population.")]
HillClimbing = Annotated[int, _thesis("Moves to try on each child.")]
Contention = Annotated[float, _thesis("A penalty on handlings that are close in place and time.")]
LeastVehicles = Annotated[int, _thesis("How many vehicles should share each station's work.")]
MostVehicles = Annotated[int, _thesis("How many vehicles may do one station's work at once.")]
