"""Proofs as a paper writes them: about an arbitrary state and action, on a model of any size.

Suppose that a conclusion fails. Take the first state s at which its margin is least, and the action that
attains one of the backups there. Every backup at s is a function of three averages: over the next states
that come earlier in the sweep, the state itself, and the others. A linear fact that holds in every state
holds of each average. So the model enters only through the discounted probabilities of those three groups,
and one small system settles all the pairs that share them.

Choosing the least margin does the work of both induction and contraction: the margin is no less at the
other next states, and it is greater at the earlier ones.

Every constraint is made by `Generic.state`, with the reason why it is true of any counterexample. Its
coefficients may be functions of the discount.
"""

from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

from flint import fmpq

from lpmdp._base.linear import Row, combine, difference, times
from lpmdp.formulations import Constraint
from lpmdp.verify.language._discount import Number, Ratio, at_trial
from lpmdp.verify.language._nodes import (
    EQUATIONS,
    ONE,
    Fact,
    Form,
    Named,
    Node,
    is_uniform,
    nodes_of,
    order_of,
)
from lpmdp.verify.language._numbers import UNITY, ZERO
from lpmdp.verify.proof._system import CONSTANT, Options, System
from lpmdp.verify.reading._any_model import AnySetting
from lpmdp.verify.reading._setting import Setting

Order: TypeAlias = tuple[int, ...] | None
Polarity: TypeAlias = tuple[Form, bool]  # a form, and whether a counterexample needs it large or small


class Place(NamedTuple):
    """A state, or an average over states. With a `share`, values there are multiplied by that probability."""

    name: str
    share: str = ""


HERE, OTHERS, _EARLIER = Place("s"), Place("z"), Place("y")
_Group: TypeAlias = Sequence[tuple[Number, Place]]  # some next states, as discounted probabilities of places


class Masses(NamedTuple):
    """The discounted probabilities of an action's three groups of next states.

    They sum to λ, or to less if the action can end the process.
    """

    earlier: Number
    own: Number
    others: Number


class Statement(Constraint):
    """A constraint as the search has it, at the trial discount. `exact` is its row for every discount.

    The `reason` why it holds has braces for what it is `about`.
    """

    exact: Row
    reason: str
    about: tuple[Any, ...]

    @property
    def facts(self) -> list[Fact]:
        return [each for each in self.about if isinstance(each, Fact)]


class Generic(System):
    """The places are s, a state at the peak of each largest entry, each average, and the next states.

    Attributes
    ----------
    peaks, averages : the place for each node that needs one, and for the data of each average.
    order : that of the first sweep among the nodes, if there is one.
    """

    def __init__(self, setting: Setting | AnySetting, facts: list[Fact], goal: Fact) -> None:
        super().__init__(setting.unit)
        self.goal, self._setting, self._is_symbolic = goal, setting, isinstance(setting.discount, Ratio)
        self.nodes = nodes_of(fact.margin for fact in [goal, *facts])
        self.equations = [node for node in self.nodes if node.kind in EQUATIONS]
        self.order: Order = order_of(self.nodes)
        self.constraints = [self.state(times(1 / self._least_constant, {CONSTANT: UNITY}), "", strict=True)]
        # Of a largest entry that a counterexample wants small, it is enough to know lower bounds.
        wanted = polarities([(goal.margin, False), *((fact.margin, True) for fact in facts)])
        peaks = [node for node in self.nodes if node.kind == "greatest" and (node, True) in wanted]
        averages = dict.fromkeys(node.data for node in self.nodes if node.kind == "average")
        self.peaks = {node: Place(f"t_{n}") for n, node in enumerate(peaks, 1)}
        self.averages = {data: Place(f"m_{n}") for n, data in enumerate(averages, 1)}
        self.places = [HERE, *self.peaks.values(), *self.averages.values()]
        self.places += self._next_places()

        self._claim(self._denial(HERE, not goal.strict))
        for place in self.places:
            if place.name != HERE.name:
                self.constraints.append(self._no_worse(place))
            elif place.share:
                self.constraints.append(self._denial(place, False))
        for fact in facts:
            for place in self._distinct(is_uniform(fact.margin)):
                self._claim(self._fact(fact, place, fact.strict and not place.share))
        for node in reversed(self.nodes):
            if node.kind in ("greatest", "maximum"):
                self._largest(node)
            elif node.kind == "weighted" and ONE in node.arguments[0]:
                for place in self.places:
                    least, most = node.data.exact.min(), node.data.exact.max()
                    self._between(self.node_at(node, place), {ONE: least}, {ONE: most}, place, "a constant")

    def _next_places(self) -> list[Place]:
        return []

    def is_state(self, place: Place) -> bool:
        named = (place for data, place in self.averages.items() if isinstance(data, Named) and data.is_state)
        return place == HERE or place in self.peaks.values() or place in named

    def node_at(self, node: Node, place: Any) -> Row:
        if place.share:
            key = node, Place(HERE.name, place.share) if node.uniform else place
            return {self.variables.setdefault(key, len(self.variables)): UNITY}
        if node.kind == "average":
            return self.at(node.arguments[0], self.averages[node.data])
        return self.variable(node, place)

    def state(self, row: Row, reason: str, *about: Any, strict: bool = False) -> Statement:
        """The constraint that a row is at least zero, or above zero if `strict`."""
        tried = {x: y for x, weight in row.items() if (y := at_trial(weight))} if self._is_symbolic else row
        statement = Statement(tried, UNITY if strict else ZERO)
        statement.exact, statement.reason, statement.about = row, reason, about
        return statement

    def equal(self, row: Row, reason: str, *about: Any) -> list[Statement]:
        return [self.state(side, reason, *about) for side in (row, times(-UNITY, row))]

    def reward(self, name: str) -> Row:
        """A variable for the reward of an action."""
        reward = self.variable(Node("action", data=name), None)
        if isinstance(self._setting, Setting):
            least, most = ({ONE: end} for end in self._setting.exact.reward_range)
            self._between(reward, least, most, HERE, "a reward")
        elif self._extreme("r_min") or self._extreme("r_max"):
            least, most = (self._setting.nodes.make("extreme", data=end) for end in ("r_min", "r_max"))
            self._between(reward, least, most, HERE, "a reward")
        return reward

    def against(
        self,
        attained: Node,
        place: Place,
        reward: Row,
        groups: tuple[_Group, _Group, _Group],
        order: Order = None,
        solvable: bool = True,
    ) -> Iterator[Statement]:
        """Each backup against the Q-value of the action that attains one node at a place.

        The `groups` are its earlier next states in the sweep's `order`, the state itself, and the others. A
        sweep reads its own results at the earlier ones. A Jacobi backup's equation is multiplied out, so that
        it reads its own result at the state itself; but at discount 1 an action that surely stays is not
        `solvable`, and keeps its standard form.
        """
        # At discount 1 a policy may mix actions that are solvable with others, and then has no Jacobi form.
        mixed = attained.data.policy is not None and self._setting.discount == UNITY
        for node in self.equations:
            if node.data.order not in (None, order):
                continue
            equal = node.follows == attained.follows
            # A maximum is at least any action, or mixture of them.
            if not equal and (node.follows is not node or (mixed and node.data.jacobi)):
                continue
            new, old = {node: UNITY}, node.reads
            reads = new if node.data.order else old, new if node.data.jacobi and solvable else old, old
            ahead = [
                (-mass, self.at(form, successor))
                for group, form in zip(groups, reads, strict=True)
                for mass, successor in group
                if mass
            ]
            slack = combine([(UNITY, self.at(new, place)), (-UNITY, reward), *ahead])
            if equal:
                yield from self.equal(slack, "the action attains {}", node)
            else:
                yield self.state(slack, "no action beats {}", node)

    def either(self, options: Options) -> None:
        """One of these options holds. The search looks at them only if all else is met."""
        self.limit(mark := self.variable(Node("choice"), None), True, options)
        self._claimed.append(mark)

    def _extreme(self, name: str) -> Row:
        """The least reward, or another extreme of the model, if the claim speaks of it."""
        found = (node for node in self.nodes if node.kind == "extreme" and node.data == name)
        return next((self.variable(node, None) for node in found), {})

    def _distinct(self, uniform: bool) -> list[Place]:
        """Where to state something. What is the same in every state need be said only at s."""
        return [place for place in self.places if not uniform or place.name == HERE.name]

    def _denial(self, place: Place, strict: bool) -> Constraint:
        return self.state(times(-UNITY, self.at(self.goal.margin, place)), "it fails at $s$", strict=strict)

    def _no_worse(self, place: Place, strict: bool = False) -> Constraint:
        there, here = (self.at(self.goal.margin, each) for each in (place, Place(HERE.name, place.share)))
        reason = "$s$ is the first where it fails most" if strict else "it fails most at $s$"
        return self.state(difference(there, here), reason, strict=strict)

    def _fact(self, fact: Fact, place: Place, strict: bool) -> Constraint:
        return self.state(self.at(fact.margin, place), "{}", fact, strict=strict)

    def _between(self, value: Row, least: Form, most: Form, place: Place, what: str) -> None:
        for row in difference(value, self.at(least, place)), difference(self.at(most, place), value):
            self.constraints.append(self.state(row, f"the range of {what}"))

    def _largest(self, node: Node) -> None:
        """A maximum is at least each candidate, and so it is on average. At a state it is one of them."""

        def excess(candidate: Form, place: Place) -> Row:
            return self.at(difference({node: UNITY}, candidate), place)

        def bounds(places: list[Place]) -> list[Constraint]:
            return [self.state(excess(x, at), "a maximum") for at in places for x in node.arguments]

        if node.kind == "greatest":
            self.limit(value := self.variable(node, None), False, [bounds(self.places)])
            if peak := self.peaks.get(node):
                attains = self.state(times(-UNITY, excess(node.arguments[0], peak)), "the choice of {}", peak)
                self.limit(value, True, [[attains]])
            return
        for place in self._distinct(node.uniform):
            self.limit(value := self.node_at(node, place), False, [bounds([place])])
            if self.is_state(place):
                copies = [each for each in self.places if each.name == place.name]
                cases: Options = [
                    [self.state(times(-UNITY, excess(x, each)), "this case") for each in copies]
                    for x in node.arguments
                ]
                self.limit(value, True, cases)


class OneAction(Generic):
    """One action at s, whose masses are given."""

    def _next_places(self) -> list[Place]:
        return [OTHERS, *[_EARLIER] * bool(self.order)]

    def __init__(self, setting: Setting | AnySetting, facts: list[Fact], goal: Fact) -> None:
        super().__init__(setting, facts, goal)
        self._reward = self.reward("r")
        # If no transition has probability 0, what is never negative is positive at z, or else 0 everywhere.
        if least := self._extreme("p_min"):
            for fact in facts:
                # The cases name the fact, since they are exhaustive only where it has been proved.
                positive = self.state(self.at(fact.margin, OTHERS), "this case", fact, strict=True)
                slack = times(-UNITY, fact.margin)
                zero = [self.state(self.at(slack, place), "this case", fact) for place in self.places]
                self.either([[positive], [*zero], [self.state(times(-UNITY, least), "this case")]])

    def action(self, attained: Node, order: Order, masses: Masses) -> Iterator[Constraint]:
        """What is known at s from an action with these masses that attains one node there."""
        if masses.earlier:
            yield self._no_worse(_EARLIER, strict=True)
        groups = [(masses.earlier, _EARLIER)], [(masses.own, HERE)], [(masses.others, OTHERS)]
        yield from self.against(attained, HERE, self._reward, groups, order, solvable=masses.own != UNITY)

    def mixing_action(
        self, attained: Node, masses: Masses, mean: Hashable, share: fmpq
    ) -> Iterator[Constraint]:
        """The same for standard backups, where every row of the model contains this share of the mean."""
        mixed = self._setting.discount * share
        others = [(mixed, self.averages[mean]), (masses.others - mixed, OTHERS)]
        return self.against(attained, HERE, self._reward, ([], [], others))


class AnyAction(Generic):
    """One action at s, for all masses at once, so that no row of a model need be read.

    The masses are e, p and q, for the earlier states y, for s itself and for the others z. A mass times a
    value is a variable of its own. Each inequality still holds when it is multiplied by a mass, and the three
    multiples of a value sum to λ times that value. Where the process can end, a fourth mass d takes the rest.
    """

    def _next_places(self) -> list[Place]:
        earlier = [Place(_EARLIER.name, "e")] * bool(self.order)
        own = [Place(HERE.name, "p")] * any(node.data.jacobi for node in self.equations)
        self._groups = earlier, own, [Place(OTHERS.name, "q")]
        ahead = [place for group in self._groups for place in group]
        self._shares = [Place(HERE.name, place.share) for place in ahead]
        self._shares += [Place(HERE.name, "d")] * self._setting.leaks
        return list(dict.fromkeys([*self._shares, *ahead]))

    def __init__(self, setting: Setting | AnySetting, facts: list[Fact], goal: Fact) -> None:
        super().__init__(setting, facts, goal)
        self._facts, self._reward = facts, self.reward("r")
        self.constraints += [self.state(self.node_at(ONE, x), "a probability") for x in self._shares]
        for node in dict.fromkeys([ONE, *self.nodes]):
            total = combine((UNITY, self.node_at(node, place)) for place in self._shares)
            row = difference(total, times(setting.discount, self.node_at(node, HERE)))
            self.constraints += self.equal(row, "the probabilities sum to $λ$")
        for own in self._groups[1] if (most := self._extreme("p_stay")) else ():
            room = difference(times(setting.discount, most), self.node_at(ONE, own))
            self.constraints.append(self.state(room, "the greatest probability of staying"))

    def tell_zeros_apart(self) -> None:
        """Split on each mass: if it is 0 so are its multiples, and if not, it keeps inequalities strict."""
        for own in self._shares:
            places = [place for place in self.places if place.share == own.share]
            multiples = [x for (_, at), x in self.variables.items() if at in places]
            positive: list[Constraint] = [
                self.state(mass := self.node_at(ONE, own), "this case", strict=True)
            ]
            zero: list[Constraint] = [self.state(times(-UNITY, mass), "this case")]
            zero += [each for x in multiples for each in self.equal({x: UNITY}, "this case")]
            positive += [self._denial(own, not self.goal.strict)]
            positive += [self._fact(fact, at, True) for fact in self._facts if fact.strict for at in places]
            positive += [self._no_worse(at, True) for at in places if at.name == _EARLIER.name]
            self.either([positive, zero])

    def action(self, attained: Node, order: Order) -> list[Constraint]:
        """What is known at s from the action that attains one node there."""
        earlier, own, others = ([(UNITY, place) for place in group] for group in self._groups)
        solved = list[Constraint](self.against(attained, HERE, self._reward, (earlier, own, others), order))
        if self._setting.discount != UNITY or not own:
            return solved
        leaving = difference({CONSTANT: UNITY}, self.node_at(ONE, own[0][1]))
        kept = self.against(attained, HERE, self._reward, (earlier, own, others), order, solvable=False)
        cases: Options = [
            [self.state(leaving, "this case", strict=True), *solved],
            [self.state(times(-UNITY, leaving), "this case"), *kept],
        ]
        self.limit(self._reward, True, cases)  # in place of those for the last node that was tried
        self._claimed.append(self._reward)
        return []


def polarities(
    wanted: Iterable[Polarity], through: Collection[str] | None = None
) -> dict[tuple[Node, bool], None]:
    """The nodes in some forms, each with whether a counterexample wants it large or small, or with both.

    It looks inside the nodes of the kinds `through`, or inside all. This only guides the search.
    """
    pending, seen = list(wanted), dict[tuple[Node, bool], None]()
    for form, large in pending:
        for node, weight in form.items():
            if (polarity := (node, large == (at_trial(weight) > ZERO))) not in seen:
                seen[polarity] = None
                if through is None or node.kind in through:
                    pending += [(argument, polarity[1]) for argument in node.arguments]
    return seen
