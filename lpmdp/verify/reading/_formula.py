"""Reading a claim: in exact numbers, in the solvers' signs, and with its constants' rounding."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from lpmdp._base.linear import combine, times
from lpmdp.errors import InvalidArgument
from lpmdp.formulations import REGIONS
from lpmdp.graph import checked_order
from lpmdp.operators import Accelerator, Backup
from lpmdp.verify.language._nodes import (
    ONE,
    Call,
    Fact,
    Form,
    Node,
    Nodes,
    Rule,
    Weights,
    nodes_of,
    policies_of,
)
from lpmdp.verify.language._numbers import UNITY, Constant, Fractions, exact_number, fractions, read_constant
from lpmdp.verify.language._terms import BACKUPS, BY_PAIR, OVER_ACTIONS, AnyPolicy, Term, flatten
from lpmdp.verify.reading._pairs import as_backup, by_states
from lpmdp.verify.reading._setting import Setting

# Under the key None, a term's form. Under the key of each computed constant, the part of that form which
# is proportional to the constant: rounding the constant changes the term by that share of this part.
Parts: TypeAlias = dict[Hashable, Form]
NEEDS_DISCOUNTING = "λ < 1, for the value of a policy"
_INVERSE = ("divided", "relative")  # the kinds of term that divide by their constant


class Formula(NamedTuple):
    """All values of the `unknowns` that meet every fact in `given` are claimed to meet those in `then`.

    `loosened` is `then` with an allowance for the rounding of computed constants, such as λ/(1-λ). `moved`
    says that some constant was read as a nearby short fraction. `rounded` says so too, or that a computed
    constant is in a premise or inside an operator, where no such allowance can be made.
    """

    unknowns: tuple[str, ...]
    given: list[Fact]
    then: list[Fact]
    loosened: list[Fact]
    moved: bool = False
    rounded: bool = False

    @property
    def nodes(self) -> list[Node]:
        return nodes_of(fact.margin for fact in self.given + self.then + self.loosened)

    @property
    def key(self) -> Hashable:
        """It is the same for two formulas that say the same in the same words, in whatever order."""
        return tuple(frozenset(fact.key for fact in facts) for facts in (self.given, self.loosened))

    @property
    def policies(self) -> tuple[AnyPolicy, ...]:
        return policies_of(self.nodes)

    @property
    def is_piecewise_linear(self) -> bool:
        return all(node.kind != "function" for node in self.nodes)


def unknowns_of(first: Any, *others: Any) -> tuple[str, ...]:
    """The names of the parameters after the model, which the others must share unless they are None."""
    found = []
    for function in [first, *(other for other in others if other is not None)]:
        if not callable(function):
            raise InvalidArgument("a claim's parts are functions, such as lambda mdp, v: T(v) <= v")
        found.append(
            [p.name for p in inspect.signature(function).parameters.values() if p.default is p.empty]
        )
    if not all(found):
        raise InvalidArgument("a claim's functions take the model first, and then the unknown vectors")
    if any(names[1:] != found[0][1:] for names in found):
        raise InvalidArgument("a claim's functions must take the model and the same unknown vectors")
    return tuple(found[0][1:])


def reference_for(setting: Setting, nodes: list[Node]) -> str | None:
    """The method that gave v*, if these nodes speak of it."""
    return setting.reference if any(node.is_optimum for node in nodes) else None


def unmet_need(setting: Setting, nodes: list[Node]) -> str | None:
    """What the model lacks for these nodes to have values, if anything."""
    for node in nodes:
        if node.is_optimum and not setting.solved:
            return "a finite v*"
        if node.is_policy_value and setting.mdp.discount == 1:
            return NEEDS_DISCOUNTING
    return None


class TermReader(ABC):
    """Turns terms into forms over the model that maximises, for one model or for all.

    The claim's functions receive `model`, whose values are `sign` times those of the model that maximises.
    """

    _example: tuple[Any, int]  # a model and its number of states, on which to try a lifted function

    def __init__(
        self, nodes: Nodes, unknowns: tuple[str, ...], model: Any, sign: int, rounding: float
    ) -> None:
        self._nodes, self._unknowns, self.model, self._sign = nodes, unknowns, model, sign
        self._known: dict[int, tuple[Term, Parts]] = {}  # the term is kept so that its id is not reused
        self._rounding, self._scalars = rounding, dict[float, Constant]()
        self.moved = self.rounded = False

    @abstractmethod
    def _average(self, term: Term) -> tuple[Callable[[Form], Form], Hashable]:
        """What a mean, an entry or a dot product does to a form, and the key of its constant."""

    @abstractmethod
    def _aligned(self, given: Any) -> NDArray[Any]:
        """A constant as one number, or as one for each state in the model's order."""

    @abstractmethod
    def _order(self, order: Any) -> tuple[int, ...]:
        """The order of a sweep."""

    @abstractmethod
    def _policy(self, policy: Any, probabilities: Any) -> Rule:
        """The backup of a fixed policy."""

    @abstractmethod
    def _by_states(self, term: Term) -> Term:
        """A maximum over actions, an average or an entry of Q-values, written without those."""

    def call(self, function: Callable[..., Any]) -> Any:
        """What a claim's function returns for the model and the unknowns."""
        return function(self.model, *(Term("unknown", (), name) for name in self._unknowns))

    def formula(self, given: Callable[..., Any] | None, then: Callable[..., Any]) -> Formula:
        premises, exact, loosened = self.premises(given), [], []
        for each in flatten(self.call(then)):
            parts = dict(self._parts(each.margin))
            exact.append(Fact(margin := parts.pop(None), each.strict))
            sizes = [self._nodes.absolute(part) for part in parts.values() if not each.strict]
            room = [(exact_number(self._rounding), size) for size in sizes]
            loosened.append(Fact(combine([(1, margin), *room]), each.strict))
        return Formula(self._unknowns, premises, exact, loosened, self.moved, self.moved or self.rounded)

    def premises(self, given: Callable[..., Any] | None) -> list[Fact]:
        inequalities = flatten(self.call(given) if given else [])
        return [Fact(self.form(each.margin), each.strict) for each in inequalities]

    def form(self, term: Term) -> Form:
        parts = self._parts(term)
        self.rounded |= len(parts) > 1
        return parts[None]

    def _parts(self, term: Term) -> Parts:
        if id(term) not in self._known:
            if term.kind in OVER_ACTIONS and term.arguments[0].by_pair:
                backup = as_backup(term, self._sign)
                parts = self._parts(self._by_states(term) if backup is None else backup)
            else:
                parts = self._linear(term) or {None: self._nonlinear(term)}
            self._known[id(term)] = term, parts
        return self._known[id(term)][1]

    def _linear(self, term: Term) -> Parts | None:
        match term.kind:
            case "sum":
                summands = [self._parts(argument) for argument in term.arguments]
                keys = dict.fromkeys(key for parts in summands for key in parts)
                return {key: combine((1, parts.get(key, {})) for parts in summands) for key in keys}
            case "mean" | "entry" | "dot":
                apply, key = self._average(term)
            case "scaled" | "divided" | "relative":
                apply, key = self._scaling(term)
            case _:
                return None
        parts = {name: apply(form) for name, form in self._parts(term.arguments[0]).items()}
        if key is not None:
            parts[key] = combine([(1, parts.get(key, {})), (-1 if term.kind in _INVERSE else 1, parts[None])])
        return parts

    def _scaling(self, term: Term) -> tuple[Callable[[Form], Form], Hashable]:
        numbers, key = self._constant(term.data)
        if term.kind == "relative" and not numbers.min() > 0:
            raise InvalidArgument("the weights of a norm must be positive")
        if term.kind in _INVERSE:
            if not all(numbers):
                raise Undefined("a claim divides by zero on this model; give it a hypothesis such as λ < 1")
            numbers = UNITY / numbers
        if len(numbers) == 1:
            return partial(times, numbers[0]), key
        return partial(self._nodes.weighted, Weights(tuple(numbers))), key

    def _nonlinear(self, term: Term) -> Form:
        nodes, arguments = self._nodes, term.arguments
        match term.kind:
            case "one":
                return {ONE: UNITY}
            case "maximum":
                return nodes.maximum(*map(self.form, arguments))
            case "greatest":
                return nodes.greatest(self.form(arguments[0]))
            case "q values":
                raise InvalidArgument(BY_PAIR)
            case "function" if not isinstance(term.data, Accelerator | Backup):
                if self._is_built_from_terms(term.data, len(arguments)):
                    return self.form(term.data(self.model, *arguments))
                function = Call(term.data, own_signs=self._sign < 0)
                return nodes.make("function", *map(self.form, arguments), data=function)

        # The others have the model's sign, and so have their arguments.
        forms = [times(self._sign, self.form(argument)) for argument in arguments]
        match term.kind:
            case "unknown":
                found = nodes.make("unknown", data=term.data)
            case "optimum":
                found = nodes.make("value", data=Rule())
            case "backup":
                found = nodes.make("backup", *forms, data=self._rule(term.data))
            case "policy backup":
                found = nodes.make("backup", *forms, data=self._policy(*term.data))
            case "policy value":
                found = nodes.make("value", data=self._policy(*term.data))
            case "greedy value":
                found = nodes.make("greedy", *forms, nodes.make("backup", *forms, data=Rule()), data=Rule())
            case "greedy backup":
                found = nodes.make("backup", forms[1], data=Rule())
                if forms[0] != forms[1]:
                    found = nodes.make("greedy backup", *forms, found, data=Rule())
            case _:
                found = nodes.make("function", *forms, data=Call(term.data))
        return times(self._sign, found)

    def _is_built_from_terms(self, function: Callable[..., Any], arity: int) -> bool:
        """Such a function returns a term even for arrays. If it raises, the samples will report that."""
        model, n_states = self._example
        try:
            with np.errstate(all="ignore"):
                return isinstance(function(model, *np.ones((arity, n_states))), Term)
        except Exception:
            return False

    def _constant(self, given: Any) -> tuple[Fractions, Hashable]:
        """One number, or one for each state; and a key, if they seem to have been computed in floats."""
        given = self._aligned(given)
        if given.ndim > 1:
            raise InvalidArgument("a claim's constant must be a finite number, or one for each state")
        if given.dtype.kind == "f" and not np.isfinite(given).all():
            raise Undefined("a claim's constant must be a finite number, or one for each state")
        read = [read_constant(x, self._scalars, self._rounding) for x in given.ravel().tolist()]
        if not given.ndim and isinstance(given.item(), float):
            self._scalars[given.item()] = read[0]
        numbers = np.array([each.value for each in read], dtype=object)
        numbers = numbers[:1] if (numbers == numbers[0]).all() else numbers
        self.moved |= any(each.moved for each in read)
        leading = next((x for x in numbers if x), UNITY)  # c and -c are one constant
        key = Weights(tuple(numbers if leading > 0 else -numbers))
        return numbers, key if any(each.computed for each in read) else None

    def _rule(self, operator: Any) -> Rule:
        seidel, jacobi = REGIONS[BACKUPS[type(operator)]]
        return Rule(operator, self._order(operator.order) if seidel else None, jacobi)


class Reader(TermReader):
    """The reader for one model. Without `mirror`, terms have the user's signs."""

    def __init__(self, setting: Setting, unknowns: tuple[str, ...], mirror: bool = True) -> None:
        model, sign = (setting.model, 1) if mirror else (setting.mdp, int(setting.form.sign))
        super().__init__(setting.nodes, unknowns, model, sign, setting.rounding)
        self._setting, self._example = setting, (model, model.n_states)
        self._scalars[model.discount] = Constant(setting.discount)

    def _average(self, term: Term) -> tuple[Callable[[Form], Form], Hashable]:
        n, key = self._setting.n_states, None
        if term.kind == "mean":
            numbers = np.array([fmpq(1, n)], dtype=object)
        elif term.kind == "entry":
            numbers = fractions(np.arange(n) == self._position(term.data))
        else:
            numbers, key = self._constant(term.data)
        return partial(self._nodes.dot, np.resize(numbers, n)), key

    def _aligned(self, given: Any) -> NDArray[Any]:
        n, name = self._setting.n_states, "a claim's constant"
        if not (type(given) in (list, tuple, np.ndarray) and self._setting.form.has_end):
            given = self._setting.form.align_states(given, name)  # which rounds fractions if it adds an entry
        numbers = np.asarray(given)
        if numbers.ndim == 1 and len(numbers) not in (n, self.model.n_states):
            raise InvalidArgument(f"{name} has {len(numbers)} entries, not one a state")
        return numbers[:n] if numbers.ndim == 1 else numbers

    def _position(self, state: Any) -> int:
        n = self._setting.n_states
        position = int(state) if isinstance(state, Integral) else self.model.index(state)
        if not -n <= position < n:
            end = ", beside the added end state" * self._setting.form.has_end
            raise Undefined(f"a claim speaks of state {state}, and the model has only {n} states{end}")
        return position % n

    def _order(self, order: Any) -> tuple[int, ...]:
        whole = checked_order(order, self.model.n_states)
        return tuple(whole[whole < self._setting.n_states].tolist())

    def _by_states(self, term: Term) -> Term:
        return by_states(term, self._setting.form, self._position)

    def _policy(self, policy: Any, probabilities: Any) -> Rule:
        form = self._setting.form
        if isinstance(policy, AnyPolicy):
            if policy.name in self._unknowns:
                raise InvalidArgument(f"a vector and a policy are both called {policy.name}")
            return Rule(policy=policy)
        if probabilities is None:
            chances = np.zeros(self.model.n_pairs)
            chances[form.policy_in(policy)] = 1
        else:
            chances = form.probabilities_in(probabilities)
        exact = fractions(chances)
        totals = np.add.reduceat(exact, form.rows.starts[:-1])
        return Rule(policy=Weights(tuple(exact / totals[form.rows.states])))


class Undefined(InvalidArgument, ArithmeticError):
    """A claim has no meaning on this model, although it may on another."""
