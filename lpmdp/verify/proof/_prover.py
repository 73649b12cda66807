"""Deciding a piecewise linear claim for all vectors, in exact fractions.

Arguments about an arbitrary state and action (`_generic`) are tried first, with the help of `_lemmas`. Then
`_local` uses the model's own rows, and decides every claim on a small model. Each poses a system that any
counterexample would solve. HiGHS finds a certificate that it has no solution, and fractions check it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import partial
from itertools import chain, islice, takewhile
from typing import Any, NamedTuple

from lpmdp._base.linear import combine
from lpmdp.formulations import Deadline, OutOfTime
from lpmdp.verify.language._discount import at_trial
from lpmdp.verify.language._nodes import ONE, Fact, is_uniform, nodes_of
from lpmdp.verify.language._numbers import UNITY
from lpmdp.verify.proof._arguments import Argument, by_equations, by_facts
from lpmdp.verify.proof._lemmas import contraction_facts, convexity, one_step_earlier, orderings
from lpmdp.verify.proof._local import Local, neighbourhoods
from lpmdp.verify.reading._any_model import AnySetting
from lpmdp.verify.reading._evaluation import InFloats, InFractions
from lpmdp.verify.reading._formula import Formula
from lpmdp.verify.reading._setting import Assignment, Setting

_MOST_CASES, _FEW_PAIRS = 64, 100


class Attempt(NamedTuple):
    """A proof, unless there is a `witness` against the claim, or an `obstacle` that prevented both."""

    tolerance: float = 0.0
    witness: Any = None
    obstacle: str | None = None

    @property
    def proved(self) -> bool:
        return self.witness is None and self.obstacle is None


class Unproved(Exception):
    def __init__(self, witness: Any = None, obstacle: str | None = None) -> None:
        self.attempt = Attempt(witness=witness, obstacle=obstacle)


def absurd(formula: Formula) -> Formula:
    """The claim that no vectors meet the formula's premises."""
    return formula._replace(then=[Fact({ONE: -UNITY})], loosened=[Fact({ONE: -UNITY})])


def is_contradictory(setting: Setting, formula: Formula, seconds: float) -> bool:
    """Whether it can be proved that no vectors meet the premises."""
    formula = absurd(formula)
    if not formula.given or not formula.is_piecewise_linear:
        return False

    def meeting(point: Assignment) -> Assignment | None:
        return point if InFractions(setting, point).meets(formula.given) else None

    return ModelProver(setting, formula, seconds, meeting).run().proved


def cases_of(goal: Fact) -> list[Fact]:
    """Goals that together say the same. A maximum is small exactly when each of its candidates is."""
    done, pending = list[Fact](), [goal.margin]
    while pending:
        margin = pending.pop(0)
        kinds = ("maximum", "greatest") if is_uniform(margin) else ("maximum",)
        # A weight that depends on the discount is compared, and so noted, only if the cases rest on its sign.
        falling = (
            x for x, weight in margin.items() if x.kind in kinds and at_trial(weight) < 0 and weight <= 0
        )
        node = next(falling, None)
        if node is None or len(done) + len(pending) > _MOST_CASES:
            done.append(Fact(margin, goal.strict))
        else:
            weight = margin[node]
            pending += [
                combine([(UNITY, margin), (-weight, {node: UNITY}), (weight, x)]) for x in node.arguments
            ]
    return done


class Prover(ABC):
    """Proves the conclusions in order, each from the premises and the conclusions before it.

    `arguments` has, under the key of each conclusion and lemma, a general argument for each of its cases.
    """

    def __init__(
        self, setting: Setting | AnySetting, formula: Formula, seconds: float, samples: list[InFloats]
    ) -> None:
        self._setting, self._formula, self._seconds = setting, formula, seconds
        self._deadline = self._arguing = Deadline(seconds)
        self.facts, self.arguments = list(formula.given), dict[Hashable, list[Any]]()
        self.concluded, self._conjectures = list[Fact](), orderings(formula, samples)

    @abstractmethod
    def _settle(self, goal: Fact) -> Argument | None:
        """Prove a goal, or raise `Unproved`."""

    def run(self) -> Attempt:
        formula = self._formula
        try:
            for exact, loose in zip(formula.then, formula.loosened, strict=True):
                if exact != loose and self._learn(exact, cases_of(exact), partial(self.argue, effort=1)):
                    self.concluded.append(exact)
                else:
                    self._note(loose, [self._settle(goal) for goal in cases_of(loose)])
                    self.concluded.append(loose)
        except Unproved as end:
            return end.attempt
        except OutOfTime:
            return Attempt(obstacle=f"the proof did not finish in {self._seconds:.3g} s")
        except RecursionError:
            return Attempt(obstacle="the proof has too many cases")
        return Attempt(self._setting.rounding * ((self.concluded != formula.then) + formula.moved))

    def with_lemmas(self, goal: Fact) -> Argument | None:
        """An argument with the help of those conjectures that can be proved."""
        for conjectures in chain(one_step_earlier(goal), convexity(self._formula)), self._conjectures:
            if self._learn_lemmas(conjectures) and (argument := self.argue(goal)):
                return argument
        return None

    def argue(self, goal: Fact, effort: int = 2) -> Argument | None:
        """A general argument for the goal, with up to `effort` sets of facts about contraction."""
        remembered, key = self._setting.remembered, ("proof", goal.key, effort, *(x.key for x in self.facts))
        if key not in remembered:
            try:
                remembered[key] = next(filter(None, self._arguments(goal, effort)), None)
            except OutOfTime:
                self._deadline.check()
                return None
        return remembered[key]

    def _arguments(self, goal: Fact, effort: int) -> Iterator[Argument | None]:
        setting, deadline = self._setting, self._arguing
        deadline.check()
        contraction = contraction_facts(setting, [fact.margin for fact in [goal, *self.facts]])
        for more in chain([[]], islice(contraction, effort)):
            yield by_facts(setting, self.facts + more, goal, deadline)
            yield by_equations(setting, self.facts + more, goal, deadline)

    def _learn_lemmas(self, conjectures: Iterable[Fact]) -> bool:
        """Whether any of them is new, and could be proved."""
        known, argue = {fact.key for fact in self.facts}, partial(self.argue, effort=0)
        return sum(self._learn(lemma, [lemma], argue) for lemma in conjectures if lemma.key not in known) > 0

    def _learn(self, fact: Fact, cases: list[Fact], argue: Callable[[Fact], Argument | None]) -> bool:
        found = list(takewhile(bool, map(argue, cases)))
        if len(found) == len(cases):
            self._note(fact, found)
        return len(found) == len(cases)

    def _note(self, fact: Fact, arguments: list[Argument | None]) -> None:
        self.facts.append(fact)
        self.arguments.setdefault(fact.key, arguments)  # a later proof of it may rest on this one


class ModelProver(Prover):
    """Proves the conclusions on one model.

    `refute` turns a point that seems to be a counterexample into a witness, or returns None; without it,
    only general arguments are tried. `points` meet the premises, and serve to discard lemmas that are false.
    """

    _setting: Setting

    def __init__(
        self,
        setting: Setting,
        formula: Formula,
        seconds: float,
        refute: Callable[[Assignment], Any] | None,
        points: Iterable[Assignment] = (),
    ) -> None:
        super().__init__(setting, formula, seconds, [InFloats(setting, point) for point in points])
        self._refute = refute
        # On a small model the search of its own rows is sure to end, so half of the time is kept for it.
        if refute is not None and setting.mdp.n_pairs <= _FEW_PAIRS:
            self._arguing = Deadline(seconds / 2)

    def _settle(self, goal: Fact) -> Argument | None:
        if (argument := self.generically(goal)) is None:
            self.locally(goal)
        return argument

    def generically(self, goal: Fact) -> Argument | None:
        return self.argue(goal) or self.with_lemmas(goal)

    def locally(self, goal: Fact) -> None:
        if self._refute is None:
            raise Unproved(obstacle="no general argument was found")
        setting, uniform = self._setting, is_uniform(goal.margin)
        averages = (node.data.numbers for node in nodes_of([goal.margin]) if node.kind == "average")
        named = [weights.index(UNITY) for weights in averages if UNITY in weights]
        # Where the last proof failed, as it does in the search for a best constant, this one is likely to.
        first, n = setting.remembered.get("failing state", 0), setting.n_states
        for state in (named or [0])[:1] if uniform else [*range(first, n), *range(first)]:
            for inner in neighbourhoods(setting, list(dict.fromkeys([state, *named]))):
                system = Local(setting, self.facts, goal, state, inner)
                if system.is_absurd or (solution := system.decide(self._deadline).solution) is None:
                    break
                if system.is_whole or n > 1 + 2 * len(inner):
                    for point in system.points(solution, self._formula):
                        if (witness := self._refute(point)) is not None:
                            setting.remembered["failing state"] = state
                            raise Unproved(witness=witness)
            else:
                where = setting.form.name_state(state)
                raise Unproved(
                    obstacle=f"it may fail in {where}, but not by more than rounding"
                    if system.is_whole
                    else f"no proof for {where} from the {len(inner)} states nearest to it"
                )
