"""The members of a UMB archive, read into memory, and the numbers and strings that they encode."""

import json
import posixpath
import tarfile
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lpmdp._base.arrays import Indices, Vector
from lpmdp.io._request import FileFault, Request, shown
from lpmdp.io._text import check_unpacked

_LONGEST_INDEX = 1 << 24
_USUAL_BITS = {"bool": 1, "int": 64, "uint": 64, "double": 64, "rational": 128, "string": 64}


class Archive:
    """`index` is read at once, and other members only once their sizes are known to fit it."""

    def __init__(self, path: Path, stream: Any, request: Request) -> None:
        self.path, self.stream, self.request = path, stream, request
        try:
            self.tar = tarfile.TarFile(fileobj=stream)
        except tarfile.TarError as cause:
            raise FileFault(f"{path} is not a UMB file, which is a tar archive: {cause}") from None
        member = next((member for member in self.tar if _name(member) == "index.json"), None)
        if member is None or member.size > _LONGEST_INDEX:
            raise FileFault(f"{path} is not a UMB file: it has no index.json, or one that is too large")
        self.index = json.loads(self._read(member))

    def _read(self, member: tarfile.TarInfo) -> bytes:
        if not member.isfile() or member.issparse():
            raise ValueError(f"{shown(member.name)} is not a plain file")
        check_unpacked(self.path, member.size, self.request)
        self.stream.seek(member.offset_data)
        if len(data := self.stream.read(member.size)) != member.size:
            raise EOFError(f"part of {shown(member.name)} is missing")
        return bytes(data)

    def load(self, sizes: Mapping[str, int | None]) -> dict[str, bytes]:
        """Those of these members that are present. Each must have its size in bytes, if that is not None."""
        found, last = {}, b""
        for member in self.tar:
            if (name := _name(member)) in sizes:
                if sizes[name] not in (None, member.size):
                    raise ValueError(
                        f"{name} has {member.size:,} bytes, but the index implies {sizes[name]:,}"
                    )
                if name in found:
                    raise ValueError(f"it has {name} twice")
                found[name] = self._read(member)
        # tarfile takes a damaged header for the end, and a member that is absent has a default meaning.
        # A true end is zeros from there on. Reading them also tests the checksum of the compression.
        while block := self.stream.read(1 << 20):
            last = block
            if block.strip(b"\0"):
                break
        if not last or last.strip(b"\0"):
            raise EOFError("the tar archive has no proper end")
        return found

    def bits(self, kind: Mapping[str, Any]) -> int:
        """The size of a type of the index."""
        if kind["type"] not in _USUAL_BITS:
            raise ValueError(f"it has the unknown type {shown(kind['type'])}")
        return count(kind.get("size", _USUAL_BITS[kind["type"]]), least=1)

    def real_bytes(self, kind: Mapping[str, Any]) -> int:
        """The size of a probability or reward."""
        if end := _end_of(kind):
            return 2 * self.real_bytes(end)
        bits = self.bits(kind)
        if bits % 128 if kind["type"] == "rational" else bits != 64 or kind["type"] == "string":
            raise ValueError(f"a number cannot be a {kind['type']} of {bits} bits")
        return bits // 8

    def reals(self, data: bytes, kind: Mapping[str, Any]) -> Vector:
        """For a type of intervals, an array with a row of two ends for each."""
        if end := _end_of(kind):
            return self.reals(data, end).reshape(-1, 2)
        if kind["type"] != "rational":
            return np.frombuffer(data, f"<{'f' if kind['type'] == 'double' else kind['type'][0]}8").astype(
                float
            )
        # Python divides integers of any size with one rounding. Most fractions occur many times.
        size = self.real_bytes(kind)
        distinct, places = np.unique(np.frombuffer(data, f"V{size}"), return_inverse=True)
        return np.array([fraction(item.tobytes()) for item in distinct], float)[places]


def _end_of(kind: Mapping[str, Any]) -> dict[str, Any] | None:
    """The type of an interval's ends, or None if the type is not one of intervals."""
    if not (name := str(kind["type"])).endswith("-interval"):
        return None
    return {"type": name.removesuffix("-interval")} | (
        {"size": count(kind["size"]) // 2} if "size" in kind else {}
    )


def _name(member: tarfile.TarInfo) -> str:
    return posixpath.normpath(member.name).lstrip("/")


def count(value: Any, least: int = 0) -> int:
    if type(value) is not int or value < least:
        raise ValueError(f"its index has {shown(value)} in place of a whole number from {least}")
    return value


def fraction(data: bytes) -> float:
    half = len(data) // 2
    return int.from_bytes(data[:half], "little", signed=True) / int.from_bytes(data[half:], "little")


def offsets(data: bytes | None, items: int, total: int, name: str) -> Indices:
    """Where each item's share of `total` begins, and the last one ends. By default each has one."""
    if data is None and items != total:
        raise ValueError(f"it lacks {name}")
    ends = np.arange(items + 1) if data is None else np.frombuffer(data, "<i8").astype(np.int64)
    if ends[0] != 0 or ends[-1] != total or (ends[1:] < ends[:-1]).any():
        raise ValueError(f"{name} does not rise from 0 to {total:,}")
    return ends


def strings(members: Mapping[str, bytes], folder: str) -> list[str] | None:
    if (mapping := members.get(f"{folder}/string-mapping.bin")) is None:
        return None
    text = members.get(f"{folder}/strings.bin", b"")
    ends = offsets(mapping, len(mapping) // 8 - 1, len(text), f"{folder}/string-mapping.bin")
    return [text[first:last].decode() for first, last in pairwise(ends.tolist())]


def state_set(data: bytes, n_states: int) -> NDArray[np.intp]:
    return np.flatnonzero(
        np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little")[:n_states].view(bool)
    )
