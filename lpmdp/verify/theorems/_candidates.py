"""Systems whose solutions are real MDPs, with vectors at which a claim seems to fail.

Every place is now a state, and every action leads to states that are there. The rewards are unknowns, like
the values. Nothing here is trusted: a model refutes a claim only once the claim has been evaluated on it.
"""

from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from lpmdp._base.fractions import as_fraction
from lpmdp._base.linear import Row, combine, value_at
from lpmdp.formulations import Constraint, slacks_at
from lpmdp.verify.language._nodes import EQUATIONS, GREEDY, Fact, Node
from lpmdp.verify.language._numbers import UNITY, ZERO, fractions
from lpmdp.verify.proof._generic import Generic, Place
from lpmdp.verify.reading._any_model import AnySetting
from lpmdp.verify.reading._setting import Assignment
from lpmdp.verify.refutation._small_models import SmallModel
from lpmdp.verify.theorems._tree import Tree


class _Action(NamedTuple):
    """It leads to each of its `successors` with the same probability."""

    origin: Place
    reward: Row
    successors: tuple[Place, ...]
    attained: Node | None = None


class Candidate(Generic):
    """The `states` are listed in the order of the sweeps."""

    _setting: AnySetting

    @property
    def states(self) -> list[Place]:
        return self.places

    def is_state(self, place: Place) -> bool:
        return True

    @abstractmethod
    def actions(self, solution: Row) -> list[_Action]:
        """Those that a solution takes."""

    def models(self, solution: Row, unknowns: tuple[str, ...]) -> Iterator[tuple[SmallModel, Assignment]]:
        """A solution as a model and vectors: first with one state for the places that have equal values."""

        def value(node: Node, place: Place) -> Any:
            return ZERO + value_at(solution, self.node_at(node, place))

        setting, sign = self._setting, 1 if self._setting.sense == "max" else -1
        vectors = [setting.nodes.make("unknown", data=name) for name in unknowns]
        # Of actions that tie, a greedy policy takes the first.
        greedy = {node.follows for node in self.equations if node.kind in GREEDY}
        actions = sorted(
            self.actions(solution), key=lambda x: not (x.attained and x.attained.follows in greedy)
        )
        values = {place: tuple(value(node, place) for node in self.nodes) for place in self.states}
        for key in [values.__getitem__] * (len(set(values.values())) < len(values)) + [str]:
            kept, rows = {key(place): place for place in self.states}, dict[tuple[Any, ...], None]()
            for origin, reward, successors, _ in actions:
                counts = Counter(map(key, successors))
                earned = as_fraction(sign * (ZERO + value_at(solution, reward)))
                rows[tuple(counts[x] for x in kept), earned, list(kept).index(key(origin))] = None
            columns = zip(*sorted(rows, key=lambda row: row[2]), strict=True)
            weights, rewards, states = map(np.array, columns)
            point = (fractions([value(node, place) for place in kept.values()]) for (node,) in vectors)
            model = SmallModel(weights, rewards, states, as_fraction(setting.value), setting.sense)
            yield model, dict(zip(unknowns, point, strict=True))

    def _equations_of(self, action: _Action, attained: Node) -> list[Constraint]:
        origin, reward, successors, _ = action
        mass, rank = self._setting.discount / len(successors), self.states.index
        earlier, own, later = (
            [(mass, place) for place in successors if np.sign(rank(place) - rank(origin)) == side]
            for side in (-1, 0, 1)
        )
        solvable = self._setting.discount != UNITY or successors != (origin,)
        return list(self.against(attained, origin, reward, (earlier, own, later), self.order, solvable))


class ClosedTree(Candidate, Tree):
    """The tree, in which every leaf has one action that stays there. It can be large, as it has few cases.

    Each move goes to a later state, so that there a sweep is the standard backup.
    """

    def __init__(self, setting: AnySetting, facts: list[Fact], goal: Fact, depth: int) -> None:
        super().__init__(setting, facts, goal, depth, facts)
        self._actions = [_Action(x.origin, self.rewards[z], (z,), x.attained) for z, x in self.moves.items()]
        inner = {move.origin for move in self.moves.values()}
        for leaf in (place for place in self.places if place not in inner):
            self._actions.append(stay := _Action(leaf, self.reward(leaf.name), (leaf,)))
            for node in {node.follows: node for node in self.equations}.values():
                for statement in self._equations_of(stay, node):
                    self._claim(statement)

    def _follows(self, node: Node) -> bool:
        return node.kind in EQUATIONS

    def actions(self, solution: Row) -> list[_Action]:
        return self._actions


class FewStates(Candidate):
    """Models that may have cycles: there is a case for each state that each action may lead to.

    A sweep differs from the standard backup most where an action leads to two states, so for sweeps there
    are those cases too. `extra` states are added to the places, and `turn` moves that many to the front.
    """

    def __init__(self, setting: AnySetting, facts: list[Fact], goal: Fact, extra: int, turn: int) -> None:
        self._extra, self._turn = extra, turn
        super().__init__(setting, facts, goal)
        sweeps = any(node.data.order or node.data.jacobi for node in self.equations)
        targets = [*combinations(self.states, 1), *(combinations(self.states, 2) if sweeps else ())]
        self._choices = []
        for origin in self.states:
            for node in {node.follows: node for node in self.equations}.values():
                reward = self.reward(origin.name)
                choice = [_Action(origin, reward, successors, node) for successors in targets]
                options = [self._equations_of(action, node) for action in choice]
                self._choices.append(list(zip(choice, options, strict=True)))
                # The search splits first on the nodes that the claim uses, and so soon drops a bad choice.
                self.limit(self.node_at(node, origin), True, options)
                self._claimed.append(self.node_at(node, origin))

    def _next_places(self) -> list[Place]:
        return [Place(f"z_{n}") for n in range(self._extra)]

    @property
    def states(self) -> list[Place]:
        return self.places[-self._turn :] + self.places[: -self._turn]

    def node_at(self, node: Node, place: Any) -> Row:
        if node.kind != "average" or node.data.is_state:
            return super().node_at(node, place)
        return combine((UNITY / len(self.places), self.at(node.arguments[0], each)) for each in self.places)

    def actions(self, solution: Row) -> list[_Action]:
        slack = slacks_at(solution)
        chosen = [
            next(action for action, option in choice if all(slack(x) >= 0 for x in option))
            for choice in self._choices
        ]
        return chosen or [_Action(place, {}, (place,)) for place in self.states]
