"""The program, and the commands that do not search. Each is a thin call into the function of the same name."""

import atexit
import gc
import io
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import straddle

from ..datasets.errors import InputError, InputWarning, NoPlanError
from ..datasets.generator.sizes import PRESETS, Sizes
from . import display, solving
from . import options as o

app = typer.Typer(
    help=straddle.__doc__.splitlines()[0] if straddle.__doc__ else None,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.registered_commands += solving.app.registered_commands  # these come first in the help
importing = typer.Typer(help="Read another tool's file.", no_args_is_help=True)
exporting = typer.Typer(help="Write a result for another tool.", no_args_is_help=True)
app.add_typer(importing, name="import")
app.add_typer(exporting, name="export")
GC_THRESHOLD = 100_000  # by default the collector runs so often that it slows the large imports


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version  # slow to import

        print(f"straddle {version('straddle')}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Declares the flags that stand before any command."""


@app.command()
def verify(instance: o.InstancePath, result: o.ResultFolder) -> None:
    """Check any result against every rule. Exits with 1 if one is broken."""
    verdict = straddle.verify(instance, result)
    display.print_verdict(verdict)
    if not verdict.ok:
        raise typer.Exit(1)


@app.command()
def check(
    instance: o.InstancePath,
    out: Annotated[
        Path | None, Option("--out", "-o", help="A .png, .svg or .pdf file for a picture of the map.")
    ] = None,
) -> None:
    """Read an instance and show its sizes, extent, time span and notes, without planning."""
    overview = straddle.check(instance, out)
    for note in overview.notes:
        display.print_note(note)
    lines = {name: f"{count:,}" for name, count in overview.sizes.items()}
    lines["extent"] = "{:,.6g} m by {:,.6g} m".format(*overview.extent_m)
    lines["time span"] = "{:,.10g} s to {:,.10g} s".format(*overview.span_s)
    lines["notes"] = str(len(overview.notes))
    for name, value in lines.items():
        print(f"{name:<15}{value}")
    if out:
        print(f"A picture of the map is in {out}")


@app.command()
@o.with_flags(Sizes)
def generate(
    out: o.OutFolder,
    preset: Annotated[str, Option(help=f"One of {', '.join(PRESETS)}.")] = "patrick",
    seed: o.Seed = 0,
    jobs: Annotated[int | None, Option(help="Scales the preset's mix of jobs.")] = None,
    format: o.Format = "csv",
    **sizes: Any,
) -> None:
    """Make a terminal and its jobs."""
    given = {name: size for name, size in sizes.items() if size is not None}
    instance = straddle.generate(preset, seed=seed, jobs=jobs, **given)
    straddle.write_instance(instance, out, format)
    counts = f"{len(instance.jobs)} jobs, {len(instance.vehicles)} vehicles and {len(instance.map.nodes):,} nodes"
    print(f"{counts} are in {out}")


@app.command()
def report(
    instance: Annotated[
        Path, Argument(help="The instance or the cities. Alone: an experiment's or a result's folder.")
    ],
    out: o.OutFile,
    result: Annotated[Path | None, Argument(help="A result's folder, or the file that mtsp wrote.")] = None,
) -> None:
    """Write one self-contained page on a result, an mTSP result or an experiment."""
    print(f"The report is in {straddle.report(instance if result else None, result or instance, out)}")


@importing.command()
def lif(
    file: Annotated[Path, Argument(help="A layout in the VDMA's Layout Interchange Format.")],
    out: o.OutFolder,
    vehicle_type: Annotated[str | None, Option(help="Take only the edges and nodes for this type.")] = None,
    speed_mps: Annotated[float, Option(help="Fix the times of limited or curved edges for this top speed.")] = 8.3,
    format: o.Format = "csv",
) -> None:
    """Make a map folder from a LIF layout."""
    made = straddle.import_lif(file, out, vehicle_type=vehicle_type, speed_mps=speed_mps, format=format)
    print(f"A map of {made.nodes:,} nodes and {made.links:,} one-way links is in {out}")
    print("Left out:" if made.left_out else "Nothing that bears on driving was left out.", *made.left_out, sep="\n- ")


@exporting.command()
def vda5050(
    instance: o.InstancePath,
    result: o.ResultFolder,
    out: o.OutFolder,
    manufacturer: Annotated[str, Option(help="Of the vehicles, for each message's header.")] = "straddle",
    map_id: Annotated[str, Option(help="The map's name, for nodes that have no map_id.")] = "terminal",
    without: Annotated[
        list[str] | None, Option(help="An optional field that the vehicles cannot use, such as trajectory. Repeatable.")
    ] = None,
    tier_height_m: Annotated[float | None, Option(help="Gives a pick or drop at a tier its height.")] = None,
) -> None:
    """Write a plan as VDA 5050 order messages, with an index of what each waits for."""
    index = straddle.export_vda5050(
        instance,
        result,
        out,
        manufacturer=manufacturer,
        map_id=map_id,
        without=without or (),
        tier_height_m=tier_height_m,
    )
    messages = sum(name.endswith(".json") for name in index["send"].unique().to_pylist())
    print(f"{messages:,} order messages are in {out}. {out / 'index.csv'} says when each may be sent.")


def main() -> None:
    """Run the program. Notes go to standard error, and an error of the user's ends it with status 2 or 3."""
    gc.set_threshold(GC_THRESHOLD)
    atexit.register(gc.freeze)  # spares a last sweep over all that was imported
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a terminal may lack the letters of an id
    with warnings.catch_warnings(action="default", category=InputWarning):
        warnings.showwarning = lambda message, *_, **__: display.print_note(str(message))
        try:
            app(prog_name="straddle")
        except (InputError, NoPlanError) as error:
            print(error, file=sys.stderr)
            sys.exit(2 if isinstance(error, InputError) else 3)
