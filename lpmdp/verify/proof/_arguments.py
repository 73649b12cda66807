"""The general arguments: which backup's action to follow, and which of a model's actions to try it with."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from flint import fmpq

from lpmdp.formulations import Constraint, Deadline
from lpmdp.verify.language._discount import at_trial
from lpmdp.verify.language._nodes import EQUATIONS, Fact, Node, Rule, Weights, nodes_of, order_of
from lpmdp.verify.language._numbers import ZERO, exact_number
from lpmdp.verify.proof._generic import AnyAction, Generic, Masses, OneAction
from lpmdp.verify.proof._system import Certificate
from lpmdp.verify.reading._any_model import AnySetting
from lpmdp.verify.reading._setting import Setting

# One system for all masses at once has several times the variables of the system for given masses. It is
# tried first if the model has more than a few pairs, and the claim has few variables. On 600 dense pairs,
# Lemma 2.4 is then proved 29 times as fast.
_FEW_PAIRS, _FEW_VARIABLES = 20, 80


class Argument(NamedTuple):
    """The certificate that a system has no solution with the constraints of an action, if it has one.

    On one model there may be many kinds of action. All were ruled out, and the last is kept.
    """

    system: Generic
    action: list[Constraint]
    certificate: Certificate
    attained: Node | None = None


def by_facts(
    setting: Setting | AnySetting, facts: list[Fact], goal: Fact, deadline: Deadline
) -> Argument | None:
    return in_each(Generic(setting, facts, goal), [[]], deadline)


def by_equations(
    setting: Setting | AnySetting, facts: list[Fact], goal: Fact, deadline: Deadline
) -> Argument | None:
    for attained, system, actions in _attempts(setting, facts, goal, deadline):
        if argument := in_each(system, actions, deadline):
            return argument._replace(attained=attained)
    return None


def in_each(system: Generic, actions: Iterable[Iterable[Constraint]], deadline: Deadline) -> Argument | None:
    argument = None
    for action in map(list, actions):
        if (certificate := system.decide(deadline, action).certificate) is None:
            return None
        argument = Argument(system, action, certificate)
    return argument


def _attempts(
    setting: Setting | AnySetting, facts: list[Fact], goal: Fact, deadline: Deadline
) -> Iterator[tuple[Node, Generic, Iterable[Iterable[Constraint]]]]:
    """A node, a system, and constraints for each kind of action that might attain the node."""
    nodes = nodes_of(fact.margin for fact in [goal, *facts])
    backups, order = [node for node in nodes if node.kind in EQUATIONS], order_of(nodes)
    jacobi = any(node.data.jacobi for node in backups)
    # To bound a maximum from above, one must know which action attains it.
    candidates = sorted(backups, key=lambda node: at_trial(goal.margin.get(node, ZERO)) < 0)[::-1]
    standard = not jacobi and order is None
    if isinstance(setting, AnySetting) and not standard:
        (general := AnyAction(setting, facts, goal)).tell_zeros_apart()
        yield from ((node, general, [general.action(node, node.data.order or order)]) for node in candidates)
        return
    system, alike = OneAction(setting, facts, goal), standard and not setting.leaks
    mixing = _mixing(setting, nodes) if standard and isinstance(setting, Setting) else None

    def actions(node: Node) -> Iterator[Iterable[Constraint]]:
        rule = Rule(order=node.data.order or order, jacobi=jacobi, policy=node.data.policy)
        kinds: Iterable[Masses] = [Masses(ZERO, ZERO, setting.discount)]
        if isinstance(setting, Setting) and not alike:
            kinds = _all_masses(setting, rule, deadline)
        for masses in kinds:
            yield (
                system.mixing_action(node, masses, *mixing)
                if mixing
                else system.action(node, rule.order, masses)
            )

    many = isinstance(setting, Setting) and setting.discount < 1 and setting.mdp.n_pairs > _FEW_PAIRS
    if many and not alike and len(system.variables) <= _FEW_VARIABLES:
        general = AnyAction(setting, facts, goal)
        yield from ((node, general, [general.action(node, node.data.order or order)]) for node in candidates)
    yield from ((node, system, actions(node)) for node in candidates)


def _mixing(setting: Setting, nodes: list[Node]) -> tuple[Weights, fmpq] | None:
    """The mean, if the claim uses it, and a share of it that every row contains, if all are positive."""
    n = setting.n_states
    even = Weights((fmpq(1, n),) * n)
    if not any(node.kind == "average" and node.data == even for node in nodes):
        return None
    least = float(setting.form.rows.transitions[: setting.form.rows.starts[n], :n].min())
    return (even, exact_number(float(f"{n * least / 2:.0e}"))) if least > 0 else None


def _all_masses(setting: Setting, rule: Rule, deadline: Deadline) -> Iterator[Masses]:
    """Those of every action, or of the rule's policy. A group that no backup tells apart joins the others."""
    exact = setting.exact
    rank, seen = {state: n for n, state in enumerate(rule.order or ())}, set[Masses]()
    by_state = setting.remembered.setdefault(("masses", rule), {})
    for i in range(setting.n_states):
        if i not in by_state:
            deadline.check()
            found = []
            for _, moves in exact.actions(i, rule.policy):
                earlier = sum((p for j, p in moves.items() if rank and rank[j] < rank[i]), ZERO)
                own = moves.get(i, ZERO) if rule.jacobi else ZERO
                found.append(Masses(earlier, own, sum(moves.values(), ZERO) - earlier - own))
            by_state[i] = [masses for masses in dict.fromkeys(found) if masses not in seen]
        seen.update(by_state[i])
        yield from by_state[i]
