"""The methods for discounted models, by name."""

from lpmdp.errors import InvalidArgument
from lpmdp.methods import BY_NAME
from lpmdp.operators import Accelerator, Backup
from lpmdp.solvers.discounted._auto import Auto
from lpmdp.solvers.discounted._lp import DermanLP
from lpmdp.solvers.discounted._policy_iteration import ModifiedPolicyIteration, PolicyIteration
from lpmdp.solvers.engine import PAPER_METHODS, Generator, Method, choose

METHODS: dict[str, Method] = {
    method._name: method
    for method in (Auto(), DermanLP(), PolicyIteration(), ModifiedPolicyIteration(), *PAPER_METHODS.values())
} | {name: Generator(function, name) for name, function in BY_NAME.items()}


def method_of(method: object) -> Method:
    """The method that a caller means by a name, an object, or a generator of iterates."""
    if isinstance(method, str):
        return choose(method, METHODS)
    if isinstance(method, Method):
        return method
    if isinstance(method, Backup | Accelerator):
        raise InvalidArgument(
            f"{method!r} is an operator; make a method of it with GAVI(backup, accelerator)"
        )
    if isinstance(method, type) and issubclass(method, Method):
        raise InvalidArgument(
            f"the method must be an instance, such as {method.__name__}(), and not the class"
        )
    return Generator(method) if callable(method) else choose(method, METHODS)
