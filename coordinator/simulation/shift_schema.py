"""What the checkpoint of `simulate` holds. Its tags and keys are part of the file format."""

from ...datasets.instances.incidents import Incident
from ...planning.execution.job_status import StatusRecord
from ...planning.execution.orders import Handling, Orders, VehicleState
from ..checkpoints.fingerprint import fix_fields
from ..checkpoints.schema import Record, Schema
from .living_schedule import LivingSchedule
from .settings import ShiftSettings
from .shift_state import ShiftState, Unanswered

fix_fields(ShiftSettings, "method budget seed islands noise replan every_s horizon")

_SHIFT_KEYS = (
    "drivers held_ms moves incidents orders now_ms happened closures causes next_replanning_ms "
    "replannings nearest effort schedule notes unanswered put_backs charges"
)
_STATUS_KEYS = "done_ms postponed_ms lost cancelled returning put_back impossible"
_VEHICLE_KEYS = "node stands_ms leave_ms finish_ms arrive_ms came_from cleared_ms load turned links clock_ms kwh"

SHIFT_SCHEMA = Schema(
    Record("shift", ShiftState, *_SHIFT_KEYS.split(), status="record"),
    Record("job_status", StatusRecord, *_STATUS_KEYS.split()),
    Record("living_schedule", LivingSchedule, "routes", "set_off_ms", "renewal_ms", "stops"),
    Record("incident", Incident, "time_ms", "kind", "target", "duration_ms"),
    Record("unanswered", Unanswered, "due_ms", "kind", "title", "held_ms", "closures", "station", "postponed_ms"),
    Record("orders", Orders, "version", "trajectory", "flips", "state", "handlings"),
    Record("vehicle_state", VehicleState, *_VEHICLE_KEYS.split()),
    Record("handling", Handling, "event", "node", "begin_ms", "duration_ms", "job_id", "kwh", "shortest_ms", "low_kwh"),
)
