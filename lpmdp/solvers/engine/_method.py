"""What a method is: a stream of iterates. Counting, stopping and certifying belong to the driver."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, cast

import numpy as np

from lpmdp._base.arrays import Indices, Vector
from lpmdp._base.progress import silent
from lpmdp.model import Bellman, HasBackup, Rows
from lpmdp.operators import Point
from lpmdp.solvers.engine._certifier import Bounds, Certifier
from lpmdp.solvers.engine._options import Options
from lpmdp.solvers.engine._policy import chain_value
from lpmdp.solvers.engine._tolerance import Tolerance


@dataclass(eq=False, slots=True)
class Task:
    """One run of a method. Its vectors are in the signs and the order of `rows`."""

    mdp: HasBackup  # what users' functions and messages see
    certifier: Certifier
    tolerance: Tolerance
    options: Options = field(default_factory=Options)
    start: Vector | None = None
    reference: Vector | None = None  # v*, from which the history measures each iterate's error
    resumed: bool = False  # whether `start` is this method's own iterate, which needs no checking
    evaluate: Callable[[Any], Vector] = chain_value  # a policy's worth under the criterion, from its backup
    # How messages name a state of `rows`, where those are not the model's own states.
    name_state: Callable[[int], str] | None = None

    @property
    def watched(self) -> bool:
        """Whether anything limits, records, shows or saves the iterates. If not, a method may skip some."""
        options = self.options
        return bool(options.max_iterations or options.history or options.checkpoint) or (
            options.report is not silent
        )

    @property
    def rows(self) -> Bellman:
        return self.certifier.rows

    @property
    def listed(self) -> Rows:
        """`rows`, for a method that a criterion offers only on listed models."""
        return cast(Rows, self.certifier.rows)


class Basis(NamedTuple):
    """What the simplex method knows beyond the values."""

    choice: Indices
    occupation: Vector
    pivots: int


class Iterate(NamedTuple):
    value: Vector
    residual: float  # the largest change from the iterate before
    size: float  # about the largest |value|
    step: float = np.nan
    bounds: Bounds | None = None  # where the method has them at no cost
    provisional: bool = False  # the method means to go on, however good this is
    basis: Basis | None = None
    point: Point | None = None  # the value with its slacks, where the method has them at no cost
    choice: Indices | None = None  # the rows that the method holds best, if it says so
    policy: Bellman | None = None  # the backup of a policy that the method yielded, whose value this is
    evaluated: bool = True  # false if that policy has no finite value, and the last one stands in
    steps: int = 1  # the iterations since the last iterate, which may be several unless the task is watched


class Method(ABC):
    _kind: ClassVar[str]  # what a list of a criterion's methods calls those of this class
    _stop: ClassVar[str] = "span"  # its own stopping rule
    # Whether it may end by policy iteration in each state's own scale, where values differ hugely in size.
    _refines: ClassVar[bool] = False

    @property
    @abstractmethod
    def _name(self) -> str: ...

    def _iterates(self, task: Task) -> Iterator[Iterate]:
        """Yield until the driver has enough, or return when nothing more can be gained.

        This is its form for a discounted MDP. Another criterion runs it as it is, or has a form of its own.
        """
        raise NotImplementedError

    def _stall(self, ended_after: int | None) -> str | None:
        """Better words for a run that stopped improving. `ended_after` is set if its iterates ran out."""
        return None


class Stopped(Exception):
    """A method gives up, for the reason in the message. The driver reports the work so far."""

    def __init__(self, message: str, value: Vector, status: str = "stopped") -> None:
        super().__init__(message)
        self.status = status
        self.value = value  # what to report if there has been no iterate
