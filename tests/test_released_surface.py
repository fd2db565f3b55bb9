"""What a release offered must go on working. `released/N.json` is what `surface.surface()` gave on release N."""

import json
from pathlib import Path

import pytest
import surface

RELEASED = {path.stem: json.loads(path.read_text()) for path in sorted(Path(__file__).parent.glob("released/*.json"))}


def for_each(part):
    """Run a test for each name in this part of each release, with what the release recorded for it."""
    return pytest.mark.parametrize(
        ("name", "then"),
        [
            pytest.param(name, then, id=f"{name} of release {release}")
            for release, parts in RELEASED.items()
            for name, then in parts[part].items()
        ],
    )


@for_each("functions")
def test_every_call_that_worked_still_binds_to_the_same_parameters(name, then):
    now = surface.functions()[name]
    positional = [parameter for parameter in then if parameter[1] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(positional)] == positional
    assert [parameter for parameter in then if parameter not in now] == []
    assert [parameter for parameter in now if parameter not in then and parameter[2] == "required"] == []


@for_each("members")
def test_classes_keep_their_members(name, then):
    assert set(then) <= set(surface.members()[name])


@for_each("commands")
def test_commands_keep_their_arguments_flags_and_defaults(name, then):
    now = surface.commands()[name]
    assert now["arguments"] == then["arguments"]
    assert then["flags"].items() <= now["flags"].items()
    assert [flag for flag, default in now["flags"].items() if default == "required" and flag not in then["flags"]] == []


@pytest.fixture(scope="module")
def outputs():
    return surface.outputs()


@for_each("outputs")
def test_results_keep_their_columns_and_summary_keys(name, then, outputs):
    assert sorted(set(then) - set(outputs[name])) == []
