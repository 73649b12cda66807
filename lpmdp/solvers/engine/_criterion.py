"""What "best" means: how to pose the problem, which methods solve it, and how to report the answer."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Generic, TypeVar

from lpmdp._base.arrays import Vector
from lpmdp.errors import InvalidArgument
from lpmdp.solvers.engine._driver import Outcome, drive
from lpmdp.solvers.engine._method import Method, Task
from lpmdp.solvers.engine._stopping import Stopping

Answer = TypeVar("Answer")


class Criterion(ABC, Generic[Answer]):
    """Making one poses the problem for a model. It is then solved once, by one method."""

    title: ClassVar[str]  # for messages, such as "a finite horizon"
    # The classes of method that it has. Each maps to whatever this criterion needs in order to run it.
    methods: ClassVar[Mapping[type[Method], Any]]

    @classmethod
    def has(cls, method: Method) -> bool:
        return isinstance(method, tuple(cls.methods))

    @classmethod
    def form_of(cls, method: Method) -> Any:
        """The entry of `methods` for the method's class, or else for its nearest base class."""
        for kind in type(method).__mro__:
            if kind in cls.methods:
                return cls.methods[kind]
        kinds = ", ".join(kind._kind for kind in cls.methods)
        raise InvalidArgument(f"the method {method._name!r} has no form for {cls.title}; choose from {kinds}")

    @abstractmethod
    def solve(self, method: Method) -> Answer:
        """The certified answer, in the user's terms."""


class IterativeCriterion(Criterion[Answer]):
    """One whose methods yield iterates. The driver runs them, until the task's bounds are close enough."""

    stopping: ClassVar[Any] = Stopping  # what decides when a run ends

    @abstractmethod
    def pose(self, method: Method) -> tuple[Method, Task]:
        """The method in this criterion's form, and its run."""

    @abstractmethod
    def evaluate(self, policy: Any) -> Vector:
        """What a policy is worth in each state, from its backup, in the terms of the task's rows."""

    @abstractmethod
    def report(self, method: Method, task: Task, outcome: Outcome) -> Answer:
        """The outcome in the user's terms. A failure is raised, with the answer so far attached."""

    def solve(self, method: Method) -> Answer:
        form, task = self.pose(method)
        task.evaluate = self.evaluate
        return self.report(method, task, drive(form, task, self.stopping))
