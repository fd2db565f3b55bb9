"""The arguments that several commands share, and the flags that are built from the declared options."""

import inspect
from collections.abc import Callable, Collection
from dataclasses import fields, replace
from pathlib import Path
from typing import Annotated, Any, get_args

from typer import Argument, Option

from ..coordinator.options import declared
from ..datasets import option as declaration
from ..datasets.errors import InputError
from ..island_ga.method import Method

Command = Callable[..., None]

INSTANCE_HELP = "A folder or a workbook (.xlsx, .xls, .ods) with nodes, links, vehicles and jobs."
InstancePath = Annotated[Path, Argument(help=INSTANCE_HELP)]
ResultFolder = Annotated[Path, Argument(help="A result's folder.")]
OutFolder = Annotated[Path, Option("--out", "-o", help="The folder to write.")]
OutFile = Annotated[Path, Option("--out", "-o", help="The file to write.")]
Format = Annotated[str, Option(help="The format of the tables: parquet or csv.")]
Seed = Annotated[int, Option(help="The seed of the random numbers.")]


def with_flags(group: type, *, without_panels: Collection[str] = ()) -> Callable[[Command], Command]:
    """Give a command that ends in `**options` a flag for each option of a group.

    If the group has `method`, the fields of `Method` become flags too, and the command receives them as one `Method`.
    """
    options = declared(group)
    settings = _method_settings() if "method" in options else {}
    settings = {name: option for name, option in settings.items() if option.panel not in without_panels}
    flags = [_flag(name, option) for name, option in (options | settings).items() if option.flag_type]

    def decorate(command: Command) -> Command:
        def run(**given: Any) -> None:
            if settings:
                chosen = {name: given.pop(name) for name in settings}
                given["method"] = Method(given["method"], **chosen)
            if "parameters" in given:
                given["parameters"] = _parameters(given["parameters"] or [])
            command(**given)

        *own, _ = inspect.signature(command).parameters.values()
        run.__name__, run.__doc__ = command.__name__, command.__doc__
        run.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
        return run

    return decorate


def _parameters(texts: list[str]) -> dict[str, float]:
    parameters = {}
    for text in texts:
        name, _, value = text.partition("=")
        try:
            parameters[name.strip()] = float(value)
        except ValueError:
            raise InputError(
                f'--parameter takes a name and a number, as in migration_interval=5, not "{text}".'
            ) from None
    return parameters


def _method_settings() -> dict[str, declaration.Option]:
    return {
        field.name: replace(note, default=field.default)
        for field in fields(Method)
        for note in get_args(field.type)
        if isinstance(note, declaration.Option)
    }


def _flag(name: str, option: declaration.Option) -> inspect.Parameter:
    spelling = ["--parameter"] if name == "parameters" else []
    flag = Option(*spelling, help=option.help, rich_help_panel=option.panel, show_default=bool(option.default))
    annotation = Annotated[option.flag_type, flag]  # type: ignore[name-defined]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=option.default, annotation=annotation)
