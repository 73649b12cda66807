"""The file of a study: a line of JSON that says which study it is, and then a line for each finished run."""

import json
import math
import os
from typing import Any

from lpmdp._base.files import PathLike, checked_target, replacing
from lpmdp._base.results import jsonable
from lpmdp.errors import InvalidArgument
from lpmdp.experiments._entry import COLUMNS, OPTIONAL

_FORMAT, _VERSION = "lpmdp study", 1

Key = tuple[int, str]  # the model's place in the grid, and the method's name
Results = dict[str, Any] | None  # None for one of the default methods that the model does not allow


class Journal:
    """Opening one checks the file and reads `finished` from it, or starts the file if there is none."""

    def __init__(self, path: PathLike, study: dict[str, Any]) -> None:
        self._path, self._target = os.fspath(path), checked_target(path)
        self.finished: dict[Key, Results] = {}
        if self._target.exists() and self._target.stat().st_size:
            self._read(study)
        else:
            with replacing(path) as scratch:
                scratch.write_bytes(_line({"format": _FORMAT, "version": _VERSION, "study": study}))

    def add(self, key: Key, parameters: dict[str, Any], results: Results) -> None:
        """Write a run through to the disk. The parameters are only for a reader of the file."""
        record = {"model": key[0], "method": key[1], "parameters": parameters, "results": results}
        with self._target.open("ab") as file:
            file.write(_line(record))
            file.flush()
            os.fsync(file.fileno())

    def _read(self, study: dict[str, Any]) -> None:
        names = (*COLUMNS[1:], *study["measures"])
        with self._target.open("rb") as file:
            self._check(file.readline(), study)
            end = file.tell()
            for number, line in enumerate(file, 2):
                if not line.endswith(b"\n"):  # a kill cut it short, so that run is done again
                    break
                end += len(line)
                if line.isspace():  # as deleting a run's line may leave
                    continue
                try:
                    record = json.loads(line)
                    self.finished[record["model"], record["method"]] = _results(record["results"], names)
                except (ValueError, KeyError, TypeError):
                    raise InvalidArgument(
                        f"line {number} of {self._path} is damaged; delete that line to have its run repeated"
                    ) from None
        if end < self._target.stat().st_size:
            os.truncate(self._target, end)

    def _check(self, line: bytes, study: dict[str, Any]) -> None:
        try:
            header = json.loads(line)
            ours, version = header["format"] == _FORMAT and line.endswith(b"\n"), header["version"]
        except (ValueError, KeyError, TypeError):
            ours = False
        if not ours:
            raise InvalidArgument(f"{self._path} exists and is not the file of a study; name another file")
        if version != _VERSION:
            raise InvalidArgument(
                f"{self._path} has format version {version}, and this lpmdp reads {_VERSION}; upgrade lpmdp"
            )
        saved = header.get("study")
        if different := [
            part for part in study if not isinstance(saved, dict) or saved.get(part) != study[part]
        ]:
            raise InvalidArgument(
                f"{self._path} belongs to a different study: it differs in {' and '.join(different)}; "
                "name another file, or delete this one to start again"
            )


def _line(record: dict[str, Any]) -> bytes:
    return json.dumps(jsonable(record), allow_nan=False).encode() + b"\n"


def _results(saved: Results, names: tuple[str, ...]) -> Results:
    if saved is None:
        return None
    optional = [name for name in OPTIONAL if name in saved]
    return {name: _restored(name, saved[name]) for name in (*names, *optional)}


def _restored(name: str, value: Any) -> Any:
    """A value as it was before `jsonable`, which spells out the numbers that JSON lacks."""
    if name == "cause":
        return value
    return math.nan if value is None else float(value) if value in ("inf", "-inf") else value
