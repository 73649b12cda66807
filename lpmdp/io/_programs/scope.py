"""What names mean, and how parsed text becomes an expression."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from fractions import Fraction
from functools import partial
from typing import Any

from lpmdp.errors import InvalidArgument, LpmdpError
from lpmdp.io._programs.expressions import (
    ONE,
    ZERO,
    Mistake,
    Node,
    Undefined,
    apply,
    as_type,
    constant,
    literal,
    real,
)
from lpmdp.io._request import option, shown

_SORTS = {None: "int", "int": "int", "bool": "bool", "double": "real", "rate": "real", "prob": "real"}
_COUNTS = {"atLeastOneOf": ">=", "atMostOneOf": "<=", "exactlyOneOf": "="}
_FUNCTIONS = ("min", "max", "floor", "ceil", "round", "pow", "mod", "log")
# Storm's builder finds these states, and they are passed on as variables with names that no program has.
INITIAL, DEADLOCK = (
    Node("label", "bool", (Node("variable", "bool", data=f'"{name}"'),), name)
    for name in ("init", "deadlock")
)


@contextmanager
def at(place: str) -> Iterator[None]:
    """Say where a mistake is, unless that is known more closely."""
    try:
        yield
    except Mistake as mistake:
        mistake.place = mistake.place or place
        raise


@contextmanager
def reported(error: type[LpmdpError], subject: str) -> Iterator[None]:
    """Turn a mistake in the block into the error that the user sees."""
    try:
        yield
    except Mistake as mistake:
        raise error(f"{subject}{f', {mistake.place}' * bool(mistake.place)}: {mistake}") from None


class Definitions:
    """Names that are worked out when they are first used, so that they may be declared in any order."""

    def __init__(self, what: str) -> None:
        self.what = what
        self.makers: dict[str, Callable[[], Any]] = {}
        self._made: dict[str, Any] = {}

    def declare(self, name: str, make: Callable[[], Any]) -> None:
        if name in self.makers:
            raise Mistake(f"the {self.what} {name!r} is declared twice")
        self.makers[name] = make

    def __getitem__(self, name: str) -> Any:
        if name not in self.makers:
            listed = ", ".join(map(shown, list(self.makers)[:20])) or "none"
            raise Mistake(
                f"the program has no {self.what} {name!r}" + f"; it has {listed}" * (self.what != "name")
            )
        if name not in self._made:
            self._made[name] = None
            try:
                self._made[name] = self.makers[name]()
            except Exception:
                del self._made[name]  # or the next use would take it for a circular definition
                raise
        if self._made[name] is None:
            raise Mistake(f"{name!r} is defined in terms of itself")
        return self._made[name]


class Scope:
    """The names of a program and of its file of properties. `given` has the user's values for constants."""

    def __init__(self, source: str, given: Any) -> None:
        self.source, self.given = source, _constant_values(given)
        self.names, self.labels = Definitions("name"), Definitions("label")
        self.rewards = Definitions("reward structure")
        self.formulas: dict[str, Any] = {}
        self.undefined: list[str] = []
        self.model_labels: list[str] = []  # the program's own, and not those of a file of properties
        self.operator: Callable[[Any], Node] | None = None  # reads P, R and the like, where they may stand

    def declare_constant(self, name: str, kind: str, make: Callable[[], Node] | None) -> None:
        def value() -> Node:
            node = self._given_value(name, kind) if make is None else as_type(make(), kind)
            constant(node, name)
            return node

        self.names.declare(name, value)
        if make is None:
            self.undefined.append(name)

    def declare(self, tree: Any, place: str) -> None:
        """A constant, formula or label of PRISM's language. `place` is where it stands."""
        *_, name, body = tree.children

        def make(kind: str | None = None) -> Node:
            with at(place):
                return self.expression(body) if kind is None else as_type(self.expression(body), kind)

        with at(place):
            if tree.data == "constant":
                kind = _SORTS[tree.children[0]]
                self.declare_constant(str(name), kind, None if body is None else partial(make, kind))
            elif tree.data == "formula":
                self.names.declare(str(name), make)
                self.formulas[str(name)] = body
            else:
                self.declare_label(name[1:-1], make)

    def declare_label(self, name: str, make: Callable[[], Node]) -> None:
        if name == "init":
            raise Mistake('the label "init" is built in; give this one another name')

        def label() -> Node:
            body = as_type(make(), "bool")
            return Node("label", "bool", (body,), name, partial=body.partial)

        self.labels.declare(name, label)
        if self.operator is None:
            self.model_labels.append(name)

    def check_given(self) -> None:
        for name in self.given:
            if name not in self.undefined:
                listed = ", ".join(self.undefined) or "none"
                raise InvalidArgument(f"{self.source} has no undefined constant {name}; it has {listed}")

    def check_unused(self) -> None:
        """Find the faults in definitions that nothing uses. Such a constant may stay undefined."""
        for definitions in (self.names, self.rewards):
            for name in definitions.makers:
                with suppress(InvalidArgument, Undefined):
                    definitions[name]

    def _given_value(self, name: str, kind: str) -> Node:
        if name not in self.given:
            self.check_given()
            missing = [name for name in self.undefined if name not in self.given]
            remedy = option("constants", repr(",".join(f"{name}=..." for name in missing)))
            raise InvalidArgument(f"{self.source} leaves {', '.join(missing)} undefined; give {remedy}")
        text = self.given[name]
        try:
            if kind == "bool":
                return literal({"true": True, "false": False}[text])
            node = as_type(literal(Fraction(text)) if "/" in text else real(text), kind)
            constant(node, name)
            return node
        except (Mistake, KeyError, ValueError, ArithmeticError):
            raise InvalidArgument(
                f"cannot define the constants of {self.source}: {name} must be {kind}, not {shown(text)}"
            ) from None

    def expression(self, tree: Any, renaming: Mapping[str, str] | None = None) -> Node:
        """In a renamed module, formulas are expanded first and the `renaming` applies to the result."""
        if isinstance(tree, str):
            return self._token(tree, renaming)
        if tree.data == "binary":
            left, op, right = tree.children
            return _binary(str(op), self.expression(left, renaming), self.expression(right, renaming))
        if tree.data == "call":
            name, *operands = tree.children
            name = operands.pop(0) if name == "func" else name
            if name in ("multi", "quantile"):
                raise Mistake("lpmdp answers one objective at a time, and not several at once or quantiles")
            args = [self.expression(operand, renaming) for operand in operands]
            return _call((renaming or {}).get(name, str(name)), args)
        if op := {"conditional": "?", "minus": "neg", "negation": "!", "power": "pow"}.get(tree.data):
            if op == "pow" and len(tree.children) > 2:
                raise Mistake("PRISM's manual and its parser group a^b^c differently; add parentheses")
            return apply(op, *[self.expression(child, renaming) for child in tree.children])
        assert self.operator is not None  # only the grammar of properties has other rules
        return self.operator(tree)

    def _token(self, token: Any, renaming: Mapping[str, str] | None) -> Node:
        name = str(token)
        if token.type == "NUMBER":
            return literal(int(name)) if name.isdigit() and len(name) < 19 else real(name)
        if token.type in ("TRUE", "FALSE"):
            return literal(token.type == "TRUE")
        if token.type == "STRING":
            built_in = {"init": INITIAL, "deadlock": DEADLOCK}
            if self.operator and name[1:-1] in built_in.keys() - self.labels.makers.keys():
                return built_in[name[1:-1]]
            return self.labels[name[1:-1]]
        if renaming and name in self.formulas:
            self.names[name]  # which refuses a formula that is defined in terms of itself
            return self.expression(self.formulas[name], renaming)
        return self.names[renaming.get(name, name) if renaming else name]

    def declare_variable(self, name: str, kind: str) -> None:
        self.names.declare(name, partial(Node, "variable", kind, data=name))


def _binary(op: str, left: Node, right: Node) -> Node:
    if op == "=>":
        return apply("|", apply("!", left), right)
    if op == "<=>":
        return apply("=", as_type(left, "bool"), right)
    return apply("mod" if op == "%" else op, left, right)


def _call(name: str, args: list[Node]) -> Node:
    if name in _COUNTS:
        return apply(_COUNTS[name], apply("+", *(apply("?", arg, ONE, ZERO) for arg in args)), ONE)
    if name not in _FUNCTIONS or not args:
        raise Mistake(f"there is no function {shown(name)} of {len(args)} arguments")
    return apply(name, *args)


def _constant_values(given: Any) -> dict[str, str]:
    """From text such as "K=2,reset=false", or from a mapping."""
    if isinstance(given, str):
        given = [item.split("=") for item in given.split(",") if item.strip()]
    elif isinstance(given, Mapping):
        given = list(given.items())
    elif given is not None:
        raise InvalidArgument(f"constants must be a mapping or text such as 'K=2,N=3', not {shown(given)}")
    values: dict[str, str] = {}
    for item in given or []:
        name, value = (str(part).strip() for part in (item if len(item) == 2 else ("", "")))
        if not name or not re.fullmatch(r"[\w.+/-]+", value) or name in values:
            raise InvalidArgument(
                f"cannot read the constant {shown('='.join(map(str, item)))}; give each once, as in K=2,p=0.5"
            )
        values[name] = value.lower()
    return values
