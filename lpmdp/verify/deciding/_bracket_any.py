"""The best constant over every model: small models raise the lower end, and proofs bring down the upper."""

from fractions import Fraction
from functools import partial
from itertools import cycle, islice

import numpy as np

from lpmdp.errors import InvalidArgument
from lpmdp.formulations import Deadline
from lpmdp.verify.deciding._bracket import Bisection, Bracket, Question
from lpmdp.verify.deciding._check_any import discounts_of, scope, senses
from lpmdp.verify.language._nodes import policies_of
from lpmdp.verify.proof._prover import Attempt
from lpmdp.verify.reading._any_model import AnyModel, AnyReader, AnySetting
from lpmdp.verify.reading._formula import Formula
from lpmdp.verify.reading._setting import Assignment, Setting
from lpmdp.verify.reading._stand_in import CannotPose
from lpmdp.verify.refutation._small_models import SmallModel, draw
from lpmdp.verify.reports._proof import Proof, number
from lpmdp.verify.reports._witness import Counterexample, Witness
from lpmdp.verify.theorems._cover import Cover, cover
from lpmdp.verify.theorems._writing import written

_SIZES, _FIRST = (1, 2, 2, 2, 2, 2, 3, 3, 3, 3, 3, 4, 4, 4), 2  # of random models; a few are tried at once
_SAMPLES = 20


class AnyBracket(Bisection):
    """The lower end is that of the best model so far."""

    def __init__(self, every: AnyModel, question: Question, seed: int) -> None:
        super().__init__()
        self._every, self._question, self._seed = every, question, seed
        self._best: Bracket | None = None
        self._covers, rng = list[Cover](), np.random.default_rng(seed)
        drawn = zip(_SIZES, cycle(discounts_of(every)), cycle(senses(question.mirror)))
        self._models = (draw(rng, n, discount, sense) for n, discount, sense in drawn)

    def find(self, seconds: float) -> None:
        deadline = Deadline(seconds)
        self._try_random(_FIRST, seconds)
        self._narrow(deadline, thorough=True)

    def witness(self, ratio: float) -> Witness | None:
        return None if self._best is None else Counterexample(**vars(self._best.witness(ratio)))

    def proof(self) -> Proof | None:
        statement = f"The constant ${number(self.upper)}$ will do."
        return written(statement, self._covers) if self._covers else None

    def extent(self) -> str:
        return scope(self._covers)

    def _attempt(self, c: Fraction, seconds: float, thorough: bool) -> Attempt:
        def pose(setting: AnySetting) -> Formula:
            return self._question.read(AnyReader(setting, self._question.unknowns)).at_most(c)

        deadline, covers = Deadline(seconds), []
        for sense in senses(self._question.mirror):
            covers.append(found := cover(self._every, sense, pose, deadline, partial(self._exceeds, c)))
            if not (found.error is None or isinstance(found.error, CannotPose) or self._best):
                raise found.error  # the terms are ill-formed, on one model as on all
            if found.attempt.obstacle is not None:
                self._try_random(len(_SIZES), seconds)
            if not found.attempt.proved:
                return Attempt(witness=self._best) if self.lower > c else found.attempt
        if not any(each.proofs for each in covers):
            raise InvalidArgument(f"these terms need {covers[0].pieces[0].needs}")
        self._covers = covers
        return Attempt()

    def _exceeds(self, c: Fraction, model: SmallModel, point: Assignment) -> SmallModel | None:
        self._try(model, point, 1.0)
        return model if self.lower > c else None

    def _try_random(self, count: int, seconds: float) -> None:
        for model in islice(self._models, count):
            self._try(model, None, seconds / (2 * len(_SIZES)))

    def _try(self, model: SmallModel, point: Assignment | None, seconds: float) -> None:
        """Raise the lower end by these vectors on a model, or else by a search of the model."""
        try:
            bracket = Bracket(Setting(model.build(), "best_constant", self._seed), self._question)
        except Exception:  # the terms may name a state, an action or an order that this model does not have
            return
        if point is None or policies_of(bracket.nodes):
            bracket.find(_SAMPLES, seconds)
        else:
            bracket.raise_lower(point)
        if bracket.lower > self.lower:
            self.lower, self._best = bracket.lower, bracket
