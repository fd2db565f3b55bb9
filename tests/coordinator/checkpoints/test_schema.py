import inspect
from dataclasses import dataclass, field, replace

import pytest

import straddle
from straddle.coordinator.checkpoints.fingerprint import fingerprint, fix_fields
from straddle.coordinator.checkpoints.schema import Record, Schema
from straddle.coordinator.simulation.shift_schema import SHIFT_SCHEMA
from straddle.coordinator.solving.run_schema import RUN_SCHEMA


@dataclass
class Before:
    speed: float = 1


@dataclass
class After:
    """The same class in a later release: renamed, with a renamed field, a new setting and a remark."""

    speed_mps: float = 1
    width: float = 3
    remark: str = field(default="", compare=False)


def test_a_renamed_class_with_a_new_field_reads_what_the_old_one_wrote():
    stored = Schema(Record("carrier", Before, "speed")).encode({"fleet": [Before(8)]})
    assert Schema(Record("carrier", After, "width", speed="speed_mps")).decode(stored) == {"fleet": [After(8, 3)]}


def test_a_new_setting_changes_a_fingerprint_only_when_it_is_used():
    fix_fields(Before, "speed")
    fix_fields(After, "speed=speed_mps")
    assert fingerprint(Before()) == fingerprint(After(1.0, remark="new")) != fingerprint(After(width=4))


def test_a_fingerprint_sees_a_change_deep_in_an_instance(tiny):
    later = replace(tiny, jobs=(replace(tiny.jobs[0], release_ms=1), *tiny.jobs[1:]))
    assert fingerprint(later) != fingerprint(tiny) == fingerprint(straddle.generate("tiny"))


@pytest.mark.parametrize("record", [*RUN_SCHEMA.records, *SHIFT_SCHEMA.records], ids=lambda record: record.tag)
def test_a_record_stores_every_field_of_its_class(record):
    assert set(record.attributes.values()) == set(inspect.signature(record.kind).parameters)
