"""`read_property`: a PRISM or JANI property as a question that lpmdp's solvers answer."""

from __future__ import annotations

import importlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from lpmdp._base.arrays import Indices
from lpmdp._base.display import Table
from lpmdp._base.files import PathLike
from lpmdp._base.results import Result
from lpmdp.errors import InvalidArgument
from lpmdp.io._answer import Answer
from lpmdp.io._entries import initial_states, nominal
from lpmdp.io._files import PROGRAMS, model_of, request_of
from lpmdp.io._properties.tasks import Task
from lpmdp.io._request import option
from lpmdp.io._text import ending
from lpmdp.model import MDP

if TYPE_CHECKING:
    from lpmdp.io._properties.checker import Checker


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Question(Result):
    """A property of a program, in the terms of lpmdp's solvers. `read_property` makes one.

    Attributes
    ----------
    mdp : MDP
        The model, with the sense, the rewards and the discount that the property asks for. If its
        probabilities are intervals, it is a `RobustMDP` and the criterion is "formula".
    formula : str
        The property, with its constants filled in.
    criterion : "reach", "total", "horizon", "average" or "formula"
        Whether `solve_reachability`, `solve`, `solve_finite_horizon` or `solve_average` answers it. A
        "formula" needs more than one call of those, as a threshold, a filter or G does. Its model has no
        rewards, and its `targets`, `avoid` and `steps` are None.
    targets, avoid : arrays of int, or None
        The positions of the states to reach, and of those that must not be met before them.
    steps : int or None
        The bound on the number of steps.

    Examples
    --------
    >>> import lpmdp
    >>> question = lpmdp.Question(mdp=lpmdp.examples.forest(), formula="LRA", criterion="average")
    >>> question.solve().value.round(2)
    array([3.24])
    """

    mdp: MDP
    formula: str
    criterion: str
    targets: Indices | None = None
    avoid: Indices | None = None
    steps: int | None = None
    _checker: Checker | None = None  # of a "formula"

    _omitted = ("mdp",)
    _derived = ("initial",)

    @property
    def initial(self) -> Indices:
        """The positions of the initial states: those with the label "init", or else state 0."""
        return initial_states(nominal(self.mdp))

    def solve(self, method: Any = "auto", **options: Any) -> Answer:
        """Answer the question. Probabilities and totals are certified to a relative 1e-6 in every state.

        Parameters
        ----------
        method : a name or a method
        **options
            For the criterion's solver, such as `epsilon`, `max_iterations` and `progress`.

        Returns
        -------
        Answer

        Raises
        ------
        NotConverged
            If the accuracy cannot be certified, in which case its `solution` has true bounds. Also if a value
            is too close to a threshold for float64 to decide, and fractions cannot be used.

        Examples
        --------
        >>> import lpmdp
        >>> mdp = lpmdp.MDP([[0, 0.25, 0.75], [0, 1, 0], [0, 0, 1]], [0, 0, 0], [0, 1, 2])
        >>> lpmdp.Question(mdp=mdp, formula="F 1", criterion="reach", targets=[1]).solve().value
        array([0.25])
        """
        options["method"] = method
        if self._checker is not None:
            solution, found = self._checker.check(options)
            return Answer(solution, self.mdp, self.formula)._with(found)
        task = Task(self.mdp, self.criterion, self.targets, self.avoid, self.steps)
        return Answer(task.solve(options), self.mdp, self.formula)

    def _table(self) -> Table:
        return Table(f"{self.formula} on {self.mdp!r}")


def read_property(
    path: PathLike,
    property: str | None = None,
    constants: str | Mapping[str, Any] | None = None,
    *,
    properties: PathLike | None = None,
    **options: Any,
) -> Question:
    """Build the model of a PRISM or JANI program as far as one property needs it, and pose the property.

    It needs the extra ``storm``. Storm builds the model, and lpmdp solves it.

    Parameters
    ----------
    path : path
        A .prism, .nm, .pm or .jani file.
    property : str, optional
        A formula such as ``'Pmax=? [ F "done" ]'``, or the name of a property of the JANI file or of
        `properties`. It may be left out where the file has only one.
    constants : mapping or str, optional
        Values for the undefined constants, as ``{"K": 2}`` or ``"K=2"``.
    properties : path, optional
        A file of properties in PRISM's language. One without a name goes by its number, from 1.
    **options
        `reward_model`, `normalize`, `encoding` and the limits, as for `read`.

    Returns
    -------
    Question

    Raises
    ------
    InvalidArgument
        If a constant is missing, or the property is unknown or unsupported.
    InvalidModel
        If the program has an error, is of an unsupported type, or has too many states.

    Examples
    --------
    >>> import pathlib
    >>> import lpmdp
    >>> _ = pathlib.Path("coin.prism").write_text(
    ...     "mdp const int N; module coin heads: [0..N];"
    ...     "[toss] heads<N -> 0.5: (heads'=heads+1) + 0.5: true; endmodule"
    ... )
    >>> lpmdp.read_property("coin.prism", "Tmin=? [ F heads=N ]", {"N": 3}).solve().value.round(5)
    array([6.])
    """
    from lpmdp.io._programs.reader import reading
    from lpmdp.io._properties.checker import Checker
    from lpmdp.io._properties.choice import chosen_property
    from lpmdp.io._properties.operators import rewards_in, stopping_states

    if ending(path) not in PROGRAMS:
        raise InvalidArgument(
            f"{option('property')} is for PRISM and JANI programs; for {path}, name a label with --reach or "
            "--until, or use solve_reachability or solve"
        )
    path, normalize = Path(path), options.pop("normalize", False)
    request = request_of(path, constants=constants, normalize=normalize, **options)
    with reading(path, request) as source:
        formula = chosen_property(source, None if property is None else str(property), properties)
        parts, space = source.explore(rewards_in(formula), stopping_states(formula), _load_solvers)
    mdp = model_of(parts | {"rewards": np.zeros(len(parts["states"])), "discount": 1.0}, path, normalize)
    return question_of(Checker(mdp, space, formula))


def question_of(checker: Checker) -> Question:
    if (task := checker.single_task()) is None:
        return Question(mdp=checker.model, formula=checker.text, criterion="formula", _checker=checker)
    targets, avoid = (None if mask is None else np.flatnonzero(mask) for mask in (task.targets, task.avoid))
    if avoid is None and task.criterion == "reach" and task.steps is not None:
        avoid = np.empty(0, np.int64)  # callers may rely on an array here, as released
    return Question(
        mdp=task.mdp,
        formula=checker.text,
        criterion=task.criterion,
        targets=targets,
        avoid=avoid,
        steps=task.steps,
    )


def _load_solvers() -> None:
    """Import what the coming solve needs, while Storm builds the model. Nothing is compiled."""
    importlib.import_module("lpmdp.solvers")
    with suppress(ImportError, AttributeError):  # numba would do this before its first kernel
        importlib.import_module("numba.core.registry").cpu_target.target_context.refresh()
