"""Saving a run's iterate now and then, so that a run which is killed can go on from there.

Any vector is a sound start, since results are certified. So the vector is all that is kept, and a run may
resume on another number of processes.

A checkpoint is an .npz file with these arrays: `lpmdp_checkpoint` (the format's version), `value` (the
iterate, negated for costs), `iterations`, `method`, and `model`. The last is a fingerprint, by which another
model's checkpoint is refused.
"""

import time
import zipfile
from pathlib import Path

import numpy as np

from lpmdp._base.arrays import Vector, as_positive
from lpmdp._base.files import PathLike, replacing
from lpmdp.errors import InvalidArgument
from lpmdp.model import Bellman, Rows
from lpmdp.operators import Point

VERSION = 1
EVERY = 60.0  # seconds


class Checkpoint:
    """Under MPI rank 0 reads and writes the file, and an error there is raised on every rank."""

    def __init__(self, path: PathLike, every: float, method: str) -> None:
        self._path, self._every, self._method = Path(path), as_positive(every, "checkpoint_every"), method

    def resume(self, rows: Bellman) -> tuple[Vector, int, bool] | None:
        """The saved iterate, if any; the iterations that led to it; and whether this method made them."""
        self._comm, self._mark = rows.comm, _fingerprint(rows)
        self._due = -np.inf  # at once, so that a path which cannot be written is found out at once
        with self._comm.together():
            saved = self._read() if self._comm.rank == 0 and self._path.exists() else None
        if (saved := self._comm.broadcast(saved)) is None:
            return None
        value, iterations, method = saved
        return value[self._comm.first :][: rows.n_states].copy(), iterations, method == self._method

    def _read(self) -> tuple[Vector, int, str]:
        remedy = "name another file for this run's checkpoint"
        try:
            with self._path.open("rb") as file, np.lib.npyio.NpzFile(file) as saved:
                if (version := int(saved["lpmdp_checkpoint"])) != VERSION:
                    raise InvalidArgument(
                        f"{self._path} has checkpoint format {version}; upgrade lpmdp to read it"
                    )
                mark, value = saved["model"], saved["value"].astype(np.float64)
                iterations, method = int(saved["iterations"]), str(saved["method"])
                same = (mark[:-1] == self._mark[:-1]).all() and abs(mark[-1] / self._mark[-1] - 1) < 1e-11
        except InvalidArgument:
            raise
        except (ValueError, TypeError, KeyError, IndexError, EOFError, zipfile.BadZipFile):
            raise InvalidArgument(f"{self._path} is not a whole checkpoint; {remedy}") from None
        if not same or value.shape != (mark[0],) or not np.isfinite(value).all():
            raise InvalidArgument(
                f"{self._path} is the checkpoint of another model, discount or sense; {remedy}"
            )
        return value, iterations, method

    def offer(self, iterations: int, value: Vector) -> None:
        """Save if it is time."""
        if self._comm.max(time.monotonic() - self._due) >= 0:
            self.save(iterations, value)

    def save(self, iterations: int, value: Vector) -> None:
        parts = self._comm.gather(value)
        with self._comm.together():
            if parts:
                with replacing(self._path) as scratch, scratch.open("wb") as file:
                    np.savez(
                        file,
                        lpmdp_checkpoint=VERSION,
                        model=self._mark,
                        method=self._method,
                        iterations=iterations,
                        value=np.concatenate(parts),
                    )
        self._due = time.monotonic() + self._every


def _fingerprint(rows: Bellman) -> Vector:
    """The sizes, the discount, and a sum over all rows that does not depend on how ranks divide them."""
    comm = rows.comm
    unit = comm.max(float(np.abs(rows.best_rewards).max(initial=0))) or 1.0
    probe = np.cos(comm.first + np.arange(rows.n_states))
    point = Point(rows, unit * probe)
    if isinstance(rows, Rows):
        mixed = (2 + probe[rows.states]) * (2 + np.arctan(point.slack / unit))
    else:
        mixed = (2 + probe) * (2 + np.arctan(point.greedy().backup / unit))
    return np.array([comm.sum(rows.n_states), comm.sum(len(mixed)), rows.discount, comm.sum(mixed.sum())])
