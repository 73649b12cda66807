"""From a program's file to its model: parse it, have Storm explore it, and check what Storm found."""

from __future__ import annotations

import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from lpmdp._base.arrays import Indices, Vector
from lpmdp.io._programs.expressions import FALSE, Evaluator, Mistake, Node, Undefined, is_literal
from lpmdp.io._programs.jani import JaniProgram
from lpmdp.io._programs.prism import PrismProgram
from lpmdp.io._programs.program import Program, Rewards
from lpmdp.io._programs.scope import DEADLOCK, INITIAL, Scope, at, reported
from lpmdp.io._programs.storm import Storm, started
from lpmdp.io._programs.validation import naming_the_state, validate
from lpmdp.io._request import FileFault, Parts, Request, SeveralRewards, notice_pomdp
from lpmdp.io._text import ending, load
from lpmdp.io._umb.reader import opened
from lpmdp.io._umb.valuations import features_of, names_of

_OUT_OF_RANGE = "_OutOfBoundsBit"
_DEEPEST = 20_000  # generated programs have sums and chains of conditions with thousands of terms


def read_program(path: Path, request: Request) -> Parts:
    with reading(path, request) as source:
        scope = source.program.scope
        try:
            name = request.choose_rewards(path, scope.rewards.makers)
        except SeveralRewards:
            source.explore([], FALSE)  # a fault in the program itself is reported first
            raise
        rewards = Rewards() if name is None else scope.rewards[name]
        parts, space = source.explore([rewards], FALSE)
        if source.program.kind == "pomdp":
            notice_pomdp(path)
        with naming_the_state(space.variables):
            earned = space.earned(rewards, Evaluator(space.columns), parts["states"], parts["transitions"])
        return parts | {"rewards": earned}


@contextmanager
def deep_recursion() -> Iterator[None]:
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, _DEEPEST))
    try:
        yield
    except RecursionError:
        raise Mistake("an expression is nested too deeply") from None
    finally:
        sys.setrecursionlimit(limit)


@contextmanager
def reading(path: Path, request: Request) -> Iterator[Source]:
    """The parsed program. A `Mistake` in this block is reported as the program's."""
    text, scope = load(path, request).decode(), Scope(str(path), request.constants)
    with reported(FileFault, str(path)), started(path) as storm, deep_recursion():
        program = (JaniProgram if ending(path) == ".jani" else PrismProgram)(text, scope)
        yield Source(path, request, program, storm)


@dataclass(frozen=True)
class StateSpace:
    """What expressions and rewards are evaluated on."""

    variables: dict[str, Any]  # the column of each variable that is part of a state
    columns: dict[str, Any]  # those of all variables, and of the built-in labels
    on_edges: dict[str, Vector]  # the rewards that Storm worked out, for each pair
    explored: Any  # a mask of the states whose commands Storm followed
    fractions: set[Fraction]  # the constants in the program's probabilities, without rounding

    def earned(self, rewards: Rewards, values: Evaluator, states: Indices, transitions: Any) -> Vector:
        """The reward of each pair."""
        moving = self.explored & ~values.value(DEADLOCK)
        counted = self.explored if rewards.in_deadlocks else moving
        with at("the rewards"):
            total = np.where(counted, self.finite(values, rewards.leaving, counted), 0.0)[states]
            if not is_literal(rewards.entering, 0):
                entered = transitions.T @ moving[states] > 0
                total += moving[states] * (
                    transitions @ np.where(entered, self.finite(values, rewards.entering, entered), 0)
                )
            for name, weight in rewards.on_edges.items():
                total += weight * self.on_edges[name]
            if (wrong := ~np.isfinite(total)).any():
                raise Undefined("a reward is not finite", np.bincount(states, wrong) > 0)
        return total

    def finite(self, values: Evaluator, reward: Node, needed: Any) -> Any:
        found = values.value(reward, needed)
        if (wrong := needed & ~np.isfinite(found)).any():
            raise Undefined("a reward is not finite", wrong)
        return found


@dataclass(frozen=True)
class Source:
    path: Path
    request: Request
    program: Program
    storm: Storm

    def explore(
        self, rewards: Collection[Rewards], stop: Node, meanwhile: Callable[[], None] = lambda: None
    ) -> tuple[Parts, StateSpace]:
        """The model up to the states that satisfy `stop`, without rewards, and the means to add `rewards`."""
        program, scope = self.program, self.program.scope
        scope.check_given()
        labels = {name: scope.labels[name] for name in scope.model_labels}
        keys = sorted({key for each in rewards for key in each.on_edges})
        job = program.for_storm(keys, stop) | {"max_states": self.request.max_states}
        with opened(self.storm.explore(program, job, meanwhile), self.request, self.path) as reader:
            reader.load(keys)
            parts = reader.pairs(program.action_name)
            on_edges = {key: reader.rewards(key, ("choices", "branches")) for key in keys}
        n_states, out_of_range = reader.counts["states"], reader.columns.pop(_OUT_OF_RANGE)
        variables = program.state_variables(reader.columns)
        with naming_the_state(variables):
            columns = variables | program.other_variables(variables)
            for built_in in (INITIAL, DEADLOCK):
                columns[built_in.args[0].data] = mask = np.zeros(n_states, bool)
                mask[reader.labels[built_in.data]] = True
            values = Evaluator(columns)
            explored = ~out_of_range & ~values.value(stop, np.False_)
            validate(program, values, explored, bool(out_of_range.any()), not self.request.normalize)
            sets = {"deadlock": reader.labels["deadlock"]}
            for name, label in labels.items():
                with at(f'the label "{name}"'):
                    sets[name] = np.flatnonzero(np.broadcast_to(values.value(label), n_states))
        parts["labels"] = {"init": reader.labels["init"]} | sets
        if variables:
            parts |= features_of(variables) | {"state_names": names_of(variables)}
        return parts, StateSpace(variables, columns, on_edges, explored, program.fractions())
