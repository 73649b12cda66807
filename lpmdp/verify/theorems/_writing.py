"""Writing out a proof about every model: a step for each sum of statements, with names for their symbols."""

from collections.abc import Hashable, Iterator
from typing import Any

from lpmdp._base.fractions import as_fraction
from lpmdp._base.linear import times
from lpmdp.verify.language._discount import Ratio
from lpmdp.verify.language._nodes import EQUATIONS, ONE, Fact, Form, Node
from lpmdp.verify.language._terms import BACKUPS
from lpmdp.verify.proof._arguments import Argument
from lpmdp.verify.proof._generic import HERE, Generic, Place
from lpmdp.verify.proof._system import Cases
from lpmdp.verify.reading._any_model import NATURAL
from lpmdp.verify.reports._proof import MAXIMISING, Line, Proof, Step, inequality, linear
from lpmdp.verify.theorems._cover import Cover, Piece
from lpmdp.verify.theorems._tree import Tree

_LONGEST = 32  # a node that takes more letters is given a name
_NOTATION = "$x[s]$ is the entry of $x$ in a state, or an average of its entries; $max(x)$ is the largest."
_UNCHECKED = "The claim follows by this argument, which is not machine-checked."
_POLICY = "${}$ is any policy, such as one that attains a maximum over actions."
_EXTREMES = {
    "r_min": "$r_min$ is the least reward.",
    "r_max": "$r_max$ is the greatest reward.",
    "p_stay": "$p_stay$ is the greatest probability that an action stays in its state.",
    "p_min": "$p_min$ is the least transition probability. If it is positive, then what is never negative is "
    "either positive at $z$, or 0 in every state.",
}
_GROUPS = {
    "e": "$e$ to earlier states, with the average $y$",
    "p": "$p$ to $s$ itself",
    "q": "$q$ to the others, with the average $z$",
}


def written(statement: str, covers: list[Cover], reduction: str = "") -> Proof:
    """The proofs for each sense and each range of discounts, and the `reduction` of the statement to them."""
    writer = _Writer()
    for cover in covers:
        for piece in cover.proofs:
            scope = " or ".join(f"${each}$" for each in cover.discounts([piece]))
            writer.add(piece, scope + " and costs, with all signs reversed" * (cover.sense == "min"))
    names = [f"${name} = {text}$." for text, name in writer.names.items()]
    names += [_EXTREMES[node.data] for node in writer.texts if node.kind == "extreme"]
    names += [
        _POLICY.format(x.data.policy.name) for x in writer.texts if x.kind in EQUATIONS and x.data.policy
    ]
    rest = [f"{_UNCHECKED} {reduction}"] * bool(reduction)
    notes = *writer.summaries, *rest, MAXIMISING, _NOTATION, *dict.fromkeys(names)
    return Proof(statement, tuple(writer.steps), notes)


class _Writer:
    def __init__(self) -> None:
        self.steps, self.summaries, self.names = list[Step](), list[str](), dict[str, str]()
        self._sources, self.texts = dict[Hashable, str](), dict[Node, str]()

    def add(self, piece: Piece, scope: str) -> None:
        assert piece.formula is not None
        start, self._sources = len(self.steps), {fact.key: "premise" for fact in piece.formula.given}
        for fact, arguments in piece.proof:
            first = len(self.steps)
            for argument in arguments:
                goal = self._fact(argument.system.goal)
                aim = goal if argument.system.goal == fact else f"{goal}, a case of {self._fact(fact)}"
                self.steps += self._steps(argument, argument.certificate, f"To show {aim}.", [])
            self._sources.setdefault(fact.key, self._since(first))
        given, then = (" and ".join(map(self._fact, x)) for x in (piece.formula.given, piece.formula.then))
        self.summaries.append(f"For {scope}{f', if {given}' * bool(given)}: {then}, by {self._since(start)}.")

    def _since(self, first: int) -> str:
        last = len(self.steps)
        return f"step {last}" if last == first + 1 else f"steps {first + 1} to {last}"

    def _steps(self, argument: Argument, certificate: Any, aim: str, cases: list[Any]) -> Iterator[Step]:
        if isinstance(certificate, Cases):
            for option, each in zip(*certificate, strict=True):
                yield from self._steps(argument, each, aim, [*cases, option[0]])
            return
        keys = list(argument.system.variables)

        def stated(statement: Any) -> str:
            terms = [(weight, self._symbol(*keys[x])) for x, weight in statement.exact.items()]
            return inequality(terms, strict=statement.least > 0)

        # The denial comes first, and then the action's equations.
        system = argument.system
        rank = {
            id(x): n for n, x in enumerate([system.constraints[1], *argument.action, *system.constraints[2:]])
        }
        certificate = sorted(certificate, key=lambda pair: rank.get(id(pair[0]), len(rank)))
        lines = [
            Line(
                str(weight) if isinstance(weight, Ratio) else as_fraction(weight),
                stated(statement),
                statement.reason.format(*map(self._about, statement.about)),
            )
            for statement, weight in certificate
        ]
        used = [keys[x] for statement in [*cases, *(x for x, _ in certificate)] for x in statement.exact]
        opening = [aim, "Suppose not, and let $s$ be the first state where it fails most."]
        opening += self._legend(argument, {place for _, place in used}, {node.data for node, _ in used})
        opening += ["Case " + " and ".join(f"${stated(case)}$" for case in cases) + "."] * bool(cases)
        yield Step("0 > 0", lines, " ".join(opening))

    def _legend(self, argument: Argument, places: set[Any], data: set[Any]) -> Iterator[str]:
        """What the places and the rewards of one step stand for."""
        system: Generic = argument.system
        for node, peak in system.peaks.items():
            if peak in places:
                yield f"State ${peak.name}$ attains ${self._node(node)}$."
        for average, place in system.averages.items():
            if place in places:
                yield f"${place.name}$ is {'state' if average.is_state else 'the'} {average.name}."
        for z, (origin, attained) in system.moves.items() if isinstance(system, Tree) else ():
            if z in places or f"r{z.name[1:]}" in data:
                action = f"At ${origin.name}$, the action that attains ${self._node(attained)}$"
                yield f"{action} earns $r{z.name[1:]}$ and leads to ${z.name}$."
        shares = dict.fromkeys(place.share for place in system.places if place.share)
        if argument.attained is not None:
            action = f"At $s$, the action that attains ${self._node(argument.attained)}$ earns $r$"
            moves = "; ".join(_GROUPS[share] for share in shares)
            then = f", with discounted probabilities {moves}." if moves else " and leads to $z$."
            yield action + then

    def _about(self, item: Any) -> str:
        if isinstance(item, Fact):
            return self._sources.get(item.key, "a backup is monotone and discounts a constant")
        return f"${item.name if isinstance(item, Place) else self._node(item)}$"

    def _fact(self, fact: Fact) -> str:
        return f"${inequality(self._terms(fact.margin), fact.strict)}$"

    def _terms(self, form: Form) -> list[tuple[Any, str]]:
        return [(weight, self._node(node)) for node, weight in form.items()]

    def _symbol(self, node: Node, place: Any) -> str:
        place = place or HERE
        where = "" if node.uniform or node.kind == "action" else f"[{place.name}]"
        return f"{place.share} {self._node(node)}{where}".strip()

    def _node(self, node: Node) -> str:
        if node not in self.texts:
            text = (
                "" if node is ONE else self._spelled(node, [linear(self._terms(x)) for x in node.arguments])
            )
            long = len(text) > _LONGEST
            self.texts[node] = self.names.setdefault(text, f"X_{len(self.names) + 1}") if long else text
        return self.texts[node]

    def _spelled(self, node: Node, arguments: list[str]) -> str:
        match node.kind:
            case "unknown" | "action" | "extreme":
                return str(node.data)
            case "average":
                return f"{arguments[0]}[{node.data.name}]" if node.data.is_state else f"mean({arguments[0]})"
            case "maximum" if len(arguments) == 2 and node.arguments[0] == times(-1, node.arguments[1]):
                return f"|{arguments[0]}|"
            case "greatest" if arguments[0][0] == arguments[0][-1] == "|" and arguments[0].count("|") == 2:
                return f"‖{arguments[0][1:-1]}‖"
            case "maximum" | "greatest":
                return f"max({', '.join(arguments)})"
            case "value":
                return f"v_{node.data.policy.name}" if node.data.policy else "v*"
            case "greedy":
                return f"v_greedy({arguments[0]})"
            case "greedy backup":
                return f"T_greedy({arguments[1]})({arguments[0]})"
        rule = node.data
        name = f"T_{rule.policy.name}" if rule.policy else BACKUPS[type(rule.operator)].replace("V", "T")
        return f"{name}{'' if rule.order in (None, NATURAL) else list(rule.order)}({arguments[0]})"
