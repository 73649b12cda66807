"""The intermediate steps that a paper leaves to its reader."""

from collections.abc import Callable, Iterator
from itertools import combinations, permutations
from typing import NamedTuple

from flint import fmpq

from lpmdp._base.linear import combine, difference, times
from lpmdp.verify.language._discount import at_trial
from lpmdp.verify.language._nodes import EQUATIONS, GREEDY, Fact, Form, Node, Rule, nodes_of
from lpmdp.verify.language._numbers import UNITY, ZERO
from lpmdp.verify.reading._any_model import AnySetting
from lpmdp.verify.reading._evaluation import InFloats
from lpmdp.verify.reading._formula import Formula
from lpmdp.verify.reading._setting import Setting

_MOST_VECTORS = 12
_FEW_PAIRS, _MOST_PAIRS = 20, 60


def orderings(
    formula: Formula, samples: list[InFloats], kinds: tuple[str, ...] = ("unknown", *EQUATIONS)
) -> Iterator[Fact]:
    """Conjectures ``x <= y`` about the claim's vectors, such as ``v* <= v``, that no sample denies."""
    vectors: list[Form] = []
    for node in formula.nodes:
        if node.kind in kinds:
            vectors += [form for form in [*node.arguments[:1], {node: UNITY}] if form not in vectors]
    for j, k in sorted(permutations(range(min(len(vectors), _MOST_VECTORS)), 2), key=max):  # simplest first
        lemma = Fact(difference(vectors[j], vectors[k]))
        if all(at.violation([lemma]) <= 0 for at in samples):
            yield lemma


def one_step_earlier(goal: Fact) -> list[Fact]:
    """Conjectures by induction on the steps: the goal with the outer backups taken off, the shortest first.

    From the convexity of T applied twice, this makes the convexity of T.
    """
    margin, found = goal.margin, list[Fact]()
    while margin and all(node.kind == "backup" for node in margin):
        margin = combine((weight, node.arguments[0]) for node, weight in margin.items())
        found += [Fact(margin, goal.strict)] * any(node.kind == "backup" for node in margin)
    return found[::-1]


def convexity(formula: Formula) -> Iterator[Fact]:
    """Conjectures that a backup is convex, wherever it is applied to two vectors and to one between them."""
    backups = [node for node in formula.nodes if node.kind == "backup"][:_MOST_VECTORS]
    for first, second in combinations(backups, 2):
        for between in (node for node in backups if node.data == first.data == second.data):
            whole, part = (difference(node.reads, second.reads) for node in (first, between))
            share = next(
                (part.get(node, ZERO) / weight for node, weight in whole.items() if at_trial(weight)), ZERO
            )
            if 0 < at_trial(share) < 1 and times(share, whole) == part:
                yield Fact({first: share, second: 1 - share, between: -UNITY})


class Contraction(Fact):
    """A fact that `contraction_facts` made, and that needs no other proof."""


class _Pair(NamedTuple):
    """One backup takes x to `first` and y to `second`."""

    rule: Rule
    x: Form
    first: Node
    y: Form
    second: Node


def contraction_facts(setting: Setting | AnySetting, forms: list[Form]) -> Iterator[list[Fact]]:
    """``Bx - By <= λ max(x - y)``, which lets a proof look several steps ahead: a few such facts, then more.

    It holds on every model, since a backup is monotone and adds at most λc when c >= 0 is added to its
    argument. The standard backup adds exactly λc for any c, unless the process can end. Otherwise, a negative
    right side is replaced by zero.
    """
    nodes = nodes_of(forms)
    pairs, terms = _pairs(nodes), [*forms, *(argument for node in nodes for argument in node.arguments)]
    matched = _subtracted(pairs, terms, lambda a, b: bool(a) and a == -b)
    wider = pairs if len(pairs) <= _FEW_PAIRS else _subtracted(pairs, terms, lambda a, b: a * b < ZERO)
    for chosen in [matched] * bool(matched) + [wider] * (len(wider) > len(matched)):
        facts = list[Fact]()
        for rule, x, first, y, second in chosen[:_MOST_PAIRS]:
            most = setting.nodes.greatest(difference(x, y))
            most = setting.nodes.maximum(most, {}) if rule.order or rule.jacobi or setting.leaks else most
            gap = difference({first: UNITY}, {second: UNITY})
            facts.append(Contraction(combine([(setting.discount, most), (-UNITY, gap)])))
        if isinstance(setting, Setting) and not setting.leaks:
            facts += _span_facts(setting, chosen[:_MOST_PAIRS], nodes)
        yield facts


def _span_facts(setting: Setting, pairs: list[_Pair], nodes: list[Node]) -> Iterator[Fact]:
    """``sp(Tx - Ty) <= λτ sp(x - y)``, with the model's ergodic coefficient τ, for a claim about such a span.

    In each state, ``Tx - Ty`` lies between λ times the averages of ``x - y`` under two of the state's rows.
    And two rows' averages differ by at most their total variation distance times the span.
    """

    def span(form: Form) -> Form:
        return combine((UNITY, setting.nodes.greatest(times(sign, form))) for sign in (UNITY, -UNITY))

    gaps = {
        frozenset((first, second)): (difference(x, y), difference({first: UNITY}, {second: UNITY}))
        for rule, x, first, y, second in pairs
        if not (rule.order or rule.jacobi)
    }
    if any(node in nodes for _, after in gaps.values() for node in span(after)):
        for before, after in gaps.values():
            yield Fact(combine([(setting.exact.span_rate, span(before)), (-UNITY, span(after))]))


def _pairs(nodes: list[Node]) -> list[_Pair]:
    """Every two applications of one backup. A fixed point counts as an application to itself."""
    groups = []
    for rule in dict.fromkeys(node.data for node in nodes if node.kind in EQUATIONS):
        applications = [
            (node.reads, node)
            for node in nodes
            if node.kind in ("backup", "value")
            # v* is the fixed point of all four backups.
            and (node.data == rule or (node.is_optimum and rule.policy is None))
        ]
        groups.append((rule, applications))
    for backup in dict.fromkeys(node.follows for node in nodes if node.kind in GREEDY):
        # The backup of the policy that is greedy for u takes u to Tu.
        same = [node for node in nodes if node.kind in EQUATIONS and node.follows is backup]
        groups.append((Rule(), [(node.reads, node) for node in same]))
    return [_Pair(rule, *one, *other) for rule, group in groups for one, other in permutations(group, 2)]


def _subtracted(pairs: list[_Pair], terms: list[Form], opposed: Callable[[fmpq, fmpq], bool]) -> list[_Pair]:
    """The pairs whose results have opposed weights in a term, or in another such pair's ``x - y``."""
    chosen, terms = list[_Pair](), list(terms)
    for term in terms:
        for pair in pairs:
            weights = (at_trial(term.get(x, ZERO)) for x in (pair.first, pair.second))
            if opposed(*weights) and pair not in chosen:
                chosen.append(pair)
                terms.append(difference(pair.x, pair.y))
    return chosen
