"""Reading `given`, a condition on the start, as linear inequalities that hold in every state."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NoReturn

from lpmdp._base.linear import Row, combine, times
from lpmdp.errors import InvalidArgument
from lpmdp.verify.language._nodes import ONE, Form, Node, Rule
from lpmdp.verify.language._numbers import ZERO
from lpmdp.verify.language._vocabulary import norm, v_star
from lpmdp.verify.proof._prover import cases_of
from lpmdp.verify.reading._any_model import AnyReader, AnySetting
from lpmdp.verify.reading._formula import unknowns_of
from lpmdp.verify.worst._run import V_STAR, V_START, Points, Premise


def read_premises(given: Callable[..., Any] | None, discount: float, points: Points) -> list[Premise]:
    """The inequalities of `given`. The vectors that it backs up are added to `points`."""
    if given is None:
        return []
    if len(unknowns_of(given)) != 1:
        raise InvalidArgument("given takes the model and the start, as in lambda mdp, v: v <= T(v)")
    reader = AnyReader(AnySetting(discount), ("v",))
    (distance,) = reader.form(reader.call(lambda mdp, v: norm(v - v_star)))
    premises = []
    for fact in reader.premises(given):
        if fact.strict:
            _refuse("a strict inequality, under which the worst case need not be attained; write <= or >=")
        for margin, _ in cases_of(fact):
            if margin.get(distance, ZERO) < 0:
                _refuse("norm(v - v_star) on the lesser side of an inequality")
            rest = {node: weight for node, weight in margin.items() if node is not distance}
            premises.append(Premise(times(-1, _vector(rest, points)), margin.get(distance, ZERO)))
    return premises


def _vector(form: Form, points: Points) -> Row:
    def of(node: Node) -> Row:
        if node.kind == "unknown":
            return V_START
        if node.is_optimum:
            return V_STAR
        if node.kind == "backup" and node.data == Rule():
            return points.backup(_vector(node.arguments[0], points))
        if node is ONE:
            _refuse("a constant other than 0; the worst case is a ratio, so the start needs no scale")
        _refuse(
            "this condition. It takes linear inequalities in v, v_star and standard backups. The lesser side "
            "may have a maximum or a norm, and the greater a multiple of norm(v - v_star)"
        )

    return combine((weight, of(node)) for node, weight in form.items())


def _refuse(what: str) -> NoReturn:
    raise InvalidArgument(f"in given, worst_case cannot take {what}")
