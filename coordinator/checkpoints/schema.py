"""The explicit schema of a checkpoint: which objects it may hold, and under which tags and keys.

Tags and keys are the file format, and class and attribute names are not. To rename an attribute, keep its key and
write `key="new_name"`. To add one, give it a default, which older files then get. Only listed classes are ever
constructed, so a file can run no code.
"""

from typing import Any

import numpy as np


class Record:
    """How one class is stored. Each of `keys` is also its attribute's name; `renamed` maps other keys to theirs."""

    def __init__(self, tag: str, kind: type, /, *keys: str, **renamed: str) -> None:
        self.tag, self.kind = tag, kind
        self.attributes = {key: key for key in keys} | renamed


class Schema:
    """Encodes and decodes arrays, dictionaries, lists, plain values and the given records."""

    def __init__(self, *records: Record) -> None:
        self.records = records
        self._by_kind = {record.kind: record for record in records}
        self._by_tag = {record.tag: record for record in records}

    def encode(self, value: Any) -> Any:
        """Return `value` as data that `json.dumps` takes. Tuples come back from `decode` as lists."""
        if isinstance(value, np.ndarray):
            return {"array": value.ravel().tolist(), "dtype": value.dtype.name, "shape": value.shape}
        if record := self._by_kind.get(type(value)):
            fields = {key: self.encode(getattr(value, name)) for key, name in record.attributes.items()}
            return {"type": record.tag, "fields": fields}
        if isinstance(value, dict):
            return {"fields": {key: self.encode(item) for key, item in value.items()}}
        if type(value) in (list, tuple):
            return [self.encode(item) for item in value]
        if isinstance(value, tuple):
            raise TypeError(f"The checkpoint's schema has no record for {type(value).__name__}.")
        return value.item() if isinstance(value, np.generic) else value

    def decode(self, value: Any) -> Any:
        """The inverse of `encode`. Raises `KeyError` for an unknown tag or key."""
        if isinstance(value, list):
            return [self.decode(item) for item in value]
        if not isinstance(value, dict):
            return value
        if "array" in value:
            return np.array(value["array"], np.dtype(value["dtype"])).reshape(value["shape"]).copy()
        fields = {key: self.decode(item) for key, item in value["fields"].items()}
        if "type" not in value:
            return fields
        record = self._by_tag[value["type"]]
        return record.kind(**{record.attributes[key]: item for key, item in fields.items()})
