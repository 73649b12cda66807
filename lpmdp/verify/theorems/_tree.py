"""Arguments that look several steps ahead.

At a state, the action that attains one backup ``Tx`` has a reward r and leads to a distribution z. So
``Tx = r + λ x(z)`` there, and ``Tw >= r + λ w(z)`` for every other w. This is what makes T convex, and sets
an MDP apart from a game. Both are linear, so they hold as well for an average over states, with the average
of those states' rewards and next states. Hence z can be treated as one more state, with actions of its own.

Cutting this tree off drops constraints, and so a contradiction in what is left is a proof. But a solution
may belong to a game and to no MDP, and so it refutes nothing.
"""

from typing import NamedTuple

from lpmdp.verify.language._nodes import EQUATIONS, Fact, Node
from lpmdp.verify.proof._generic import HERE, Generic, Place, Polarity, polarities
from lpmdp.verify.reading._any_model import AnySetting

_MOST_MOVES = 400


class TooLarge(Exception):
    """The tree has too many places to be worth solving."""


class Move(NamedTuple):
    """The action that attains a node at the place `origin`."""

    origin: Place
    attained: Node


class Tree(Generic):
    """The actions, up to `depth` steps ahead, that the goal and the `guides` among the facts may rest on.

    Attributes
    ----------
    moves : the action that leads to each of the further places.
    is_cut : whether a greater depth would add any.
    """

    def __init__(
        self, setting: AnySetting, facts: list[Fact], goal: Fact, depth: int, guides: list[Fact]
    ) -> None:
        self._depth, self._guides, self.moves, self.is_cut = depth, guides, dict[Place, Move](), False
        super().__init__(setting, facts, goal)
        self.rewards = {z: self.reward(f"r{z.name[1:]}") for z in self.moves}
        for z, (origin, attained) in self.moves.items():
            ahead = [(setting.discount, z)]
            for statement in self.against(attained, origin, self.rewards[z], ([], [], ahead), self.order):
                if self._follows(statement.about[0]):
                    self._claim(statement)

    def _follows(self, node: Node) -> bool:
        """Whether a node's equations are used. Those of a sweep would need to know more of z."""
        return node.kind in EQUATIONS and node.data.order is None and not node.data.jacobi

    def _next_places(self) -> list[Place]:
        # A premise holds in every state, so its backups need their actions at each new place too.
        everywhere: list[Polarity] = [(fact.margin, True) for fact in self._guides]
        wanted = polarities([(self.goal.margin, False), *everywhere])
        everywhere += [(x.arguments[0], False) for x, large in wanted if x.kind == "greatest" and not large]
        roots: dict[Place, list[Polarity]] = {HERE: [(self.goal.margin, False)]}
        for node, large in wanted:
            if node.kind == "average" or (node.kind == "greatest" and large):
                place = self.peaks.get(node) or self.averages[node.data]
                roots.setdefault(place, []).append((node.arguments[0], large))
        pending = [(place, own, 0) for place, own in roots.items()]
        for place, own, level in pending:
            here = [x for x in polarities(own + everywhere, through=["maximum"]) if self._follows(x[0])]
            # Any action bounds a maximising backup from below. All else needs the action that attains it.
            needed = {node.follows: node for node, large in here if large or node.follows is not node}
            self.is_cut |= level == self._depth and bool(needed)
            for follows, attained in needed.items() if level < self._depth else ():
                self.moves[z := Place(f"z_{len(self.moves) + 1}")] = Move(place, attained)
                bounded = [x for x in here if x[0].follows == follows or (not x[1] and x[0].follows is x[0])]
                pending.append((z, [(node.reads, large) for node, large in bounded], level + 1))
            if len(self.moves) > _MOST_MOVES:
                raise TooLarge
        return list(self.moves)
