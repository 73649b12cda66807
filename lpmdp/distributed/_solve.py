"""The serial driver and methods, run by every rank on its own rows."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any

import numpy as np

from lpmdp._base.files import PathLike
from lpmdp._base.progress import status
from lpmdp.distributed._communicator import MpiCommunicator
from lpmdp.distributed._halo import localised
from lpmdp.distributed._sources import Blocks, from_blocks, from_file
from lpmdp.errors import InvalidArgument, NotConverged
from lpmdp.model import standard_form, with_rows
from lpmdp.solvers.discounted import METHODS, Discounted
from lpmdp.solvers.engine import EVERY, Checkpoint, Options, Solution, Task, Tolerance, conclude, drive

_COVERED = ("auto", "mpi", "vi", "pavi", "lavi")


def solve(
    model: PathLike | Blocks,
    method: str = "auto",
    epsilon: float | None = None,
    max_iterations: int | None = None,
    *,
    relative: bool = False,
    discount: float | None = None,
    sense: str | None = None,
    checkpoint: PathLike | None = None,
    checkpoint_every: float = EVERY,
    progress: bool = False,
    comm: Any = None,
) -> Solution | None:
    """As `lpmdp.solve`, with each rank holding only its own states' rows. Every rank must make the same call.

    Parameters
    ----------
    model : the path of a .npz model that every rank can read, or `Blocks`
    method : "auto", "mpi", "vi", "pavi" or "lavi"
    epsilon, max_iterations, relative, checkpoint, checkpoint_every, progress : as for `lpmdp.solve`
    discount, sense : in place of the model's own
    comm : an mpi4py communicator; by default all ranks

    Returns
    -------
    Solution or None
        The whole solution on rank 0, with the same guarantee as a serial one, and None on the others.

    Raises
    ------
    InvalidArgument, InvalidModel, NotConverged
        On every rank, with the same message.

    Notes
    -----
    An exchange sends each rank the values that its rows need, and a reduction combines one number from each
    rank. An iteration of "vi" has 1 exchange and 2 reductions; of "pavi" or "lavi", 1 or 2 and 5; and of
    "mpi", 21 and 6. One of "auto" has 2 and about 12, with 1 and 2 or 3 more for each sweep or BiCGStab
    product. A message too large for MPI's 32-bit counts is sent in blocks.

    Examples
    --------
    >>> import lpmdp
    >>> lpmdp.write(lpmdp.examples.forest(), "forest.npz")
    >>> lpmdp.distributed.solve("forest.npz").value.round(3)
    array([26.244, 29.484, 33.484])
    """
    comm = MpiCommunicator(comm)
    with comm.or_abort():
        with comm.together():
            if not isinstance(method, str) or method.lower() not in _COVERED:
                raise InvalidArgument(
                    f"{method!r} does not run distributed; choose from {', '.join(_COVERED)}"
                )
            if not isinstance(model, Blocks | str | os.PathLike):
                raise InvalidArgument("a distributed model is the path of a .npz file, or Blocks")
            chosen = METHODS[method.lower()]
            saver = None if checkpoint is None else Checkpoint(checkpoint, checkpoint_every, chosen._name)
            options = Options(max_iterations=max_iterations, checkpoint=saver)
        if isinstance(model, Blocks):
            part, cuts = from_blocks(model, comm, discount, sense)
        else:
            part, cuts = from_file(model, comm, discount, sense)
        if part.discount == 1:
            raise InvalidArgument("total reward does not run distributed; give a discount below 1")
        part = with_rows(part, rows := localised(standard_form(part).rows, cuts, comm))
        _ = rows.width  # all ranks must compute this together, so it is cached here, where they all are

        with status(chosen._name, progress and comm.rank == 0) as options.report:
            task = Task(part, Discounted(rows), Tolerance(epsilon, rows, relative), options)
            outcome = drive(chosen, task)
        try:
            own, failure = conclude(part, chosen._name, outcome), None
        except NotConverged as stopped:
            own, failure = stopped.solution, str(stopped)
        del part, rows, task, outcome  # frees memory before rank 0 gathers the solution
        whole = _joined(own, comm)
    if failure:
        raise NotConverged(failure, whole)
    return whole


def _joined(own: Solution, comm: MpiCommunicator) -> Solution | None:
    whole: dict[str, Any] = {}
    for name in ("value", "policy", "lower", "upper", "states", "tolerance"):
        if parts := comm.gather(getattr(own, name)):
            whole[name] = np.concatenate(parts)
    return replace(own, **whole) if whole else None
