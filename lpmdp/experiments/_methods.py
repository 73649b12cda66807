"""The methods of an experiment, each under a name of its own."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from lpmdp.errors import InvalidArgument
from lpmdp.experiments._approximate import ApproximateMethod
from lpmdp.model import HasRows
from lpmdp.solvers.average import AverageReward
from lpmdp.solvers.discounted import method_of
from lpmdp.solvers.engine import PAPER_METHODS, Method

Contender: TypeAlias = Method | ApproximateMethod


def default_methods(average: bool, model: Any = None) -> list[str]:
    """Those of the paper's twelve that the criterion allows, and the model too if it is known."""
    if average:
        return ["vi"]
    return list(PAPER_METHODS) if model is None or isinstance(model, HasRows) else ["vi", "pavi", "lavi"]


def named_methods(methods: Any, average: bool) -> dict[str, Contender]:
    """One method, a list or a mapping as a mapping. A name that comes twice in a list gets a number."""
    named: dict[str, Contender] = {}
    if isinstance(methods, Mapping):
        named = {name: _checked(method, average) for name, method in methods.items()}
    else:
        several = isinstance(methods, Iterable) and not isinstance(methods, str)
        for method in (_checked(each, average) for each in (methods if several else [methods])):
            name = plain = method._name
            count = 1
            while name in named:
                name = f"{plain} ({(count := count + 1)})"
            named[name] = method
    if not named:
        raise InvalidArgument("there must be at least one method")
    return named


def _checked(method: object, average: bool) -> Contender:
    if isinstance(method, ApproximateMethod):
        return method
    return method_of(method, AverageReward if average else None)
