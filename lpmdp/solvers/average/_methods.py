"""The methods for the long-run average. Each of their iterates is an estimate of the gain in every state."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lpmdp._base.arrays import Indices
from lpmdp._base.by_state import least_by_state
from lpmdp._base.work import count_unknown_work, uncounted
from lpmdp.errors import Infeasible, SolverError, Unbounded
from lpmdp.formulations import average, estimate
from lpmdp.graph import Graph
from lpmdp.model import MDP, Rows, standard_form
from lpmdp.operators import Point
from lpmdp.solvers.average._stopping import GainCertifier
from lpmdp.solvers.discounted import DermanLP, PolicyIteration
from lpmdp.solvers.engine import Iterate, Method, Task
from lpmdp.solvers.undiscounted import SINGULAR, PolicyGain, discounted_starts, improvements

_USED = 1e-9  # a smaller dual is within HiGHS's tolerance of zero


@dataclass
class Howard(Method):
    """Howard's policy iteration from each of some first policies in turn, until its bounds will do.

    The first policy is that of `method`: the best immediate rewards for "pi", and the LP's for "lp". The
    others are the best at discounts near 1, and are tried if a policy on the way is too slow to evaluate.
    If floats cannot bound the gain from any of them, fractions are tried.
    """

    method: Method

    @property
    def _name(self) -> str:
        return self.method._name

    def _first_policies(self, mdp: Any) -> Iterator[Indices]:
        rows = standard_form(mdp).rows
        if isinstance(self.method, PolicyIteration):
            yield least_by_state(-rows.rewards, rows.starts)[1]
        elif isinstance(self.method, DermanLP):
            # The LP has an optimum, but HiGHS may deny it when rare events fall below its tolerances.
            with suppress(Infeasible, Unbounded):
                yield lp_policy(mdp, self.method.time_limit)
        yield from discounted_starts(rows)

    def _iterates(self, task: Task) -> Iterator[Iterate]:
        certifier, old = task.certifier, np.zeros(task.rows.n_states)
        assert isinstance(certifier, GainCertifier)
        count_unknown_work()  # its searches and its choices of rows keep no count
        for first in self._first_policies(task.mdp):
            finished = False
            with suppress(SolverError):
                for policy in improvements(certifier.rows, first):
                    certifier.pending, gain = policy, policy.gain
                    change, old = np.abs(gain - old).max(), gain
                    yield Iterate(gain, change, np.abs(gain).max(), provisional=True, choice=policy.choice)
                finished = True
            if certifier.pending is not None:
                certifier.consider(certifier.pending, refine=finished)
            if certifier.is_accurate(with_rounding=finished):
                return
        with suppress(SolverError):
            choice, gain = certifier.try_fractions()
            yield Iterate(gain, np.abs(gain - old).max(), np.abs(gain).max(), provisional=True, choice=choice)
        if certifier.best is None:
            raise SolverError(SINGULAR)


@dataclass
class RelativeValues(Method):
    """A method that yields relative values h, or Q-values or policies. Its estimate of the gain is Th - h."""

    method: Method

    @property
    def _name(self) -> str:
        return self.method._name

    def _stall(self, ended_after: int | None) -> str | None:
        remedy = "on a periodic chain, average each iterate with the one before"
        return self.method._stall(ended_after) or f"stopped improving; {remedy}"

    def _iterates(self, task: Task) -> Iterator[Iterate]:
        graph = Graph.of(task.listed)
        components = graph.end_components(graph.everything)[0]
        members = np.argsort(components, kind="stable")
        firsts = np.flatnonzero(np.diff(components[members], prepend=-1))
        for iterate in self.method._iterates(replace(task, options=replace(task.options, stop="change"))):
            began, point = time.perf_counter(), Point(task.rows, iterate.value)
            with uncounted():
                if isinstance(iterate.policy, Rows):
                    point = Point(task.rows, PolicyGain(iterate.policy, iterate.policy.starts[:-1]).relative)
                least, choice = point.tightest()
            gain, within = -least, -least[members]
            width = (np.maximum.reduceat(within, firsts) - np.minimum.reduceat(within, firsts)).max()
            if iterate.policy is not None:  # it is judged by its own gain, and not by that of a greedy step
                gain, width = iterate.value, (gain - iterate.value).max()
            task.options.work.monitoring += time.perf_counter() - began
            size = float(np.abs(point.value).max())
            yield iterate._replace(value=gain, residual=width, size=size, point=point, choice=choice)


def lp_policy(mdp: MDP, time_limit: float | None) -> Indices:
    """Hordijk and Kallenberg's rule: a pair used in the long run if there is one, else one on the way."""
    form, (program, _, leaving) = standard_form(mdp), average(mdp)
    duals, transient = estimate(program, time_limit).duals, np.zeros(mdp.n_pairs)
    transient[leaving] = duals[mdp.n_pairs :]
    graph, choice = Graph.of(form.rows), form.rows.starts[:-1].copy()
    used = form.pairs_in(duals[: mdp.n_pairs]) > _USED
    used |= (form.pairs_in(transient) > _USED) & ~graph.states_of(used)[graph.owners]
    graph.pick(np.flatnonzero(used), choice)
    # The duals give each end component its recurrent class or its way out. Its other states head there.
    graph.steer(graph.states_of(used), graph.end_components(graph.everything)[1], choice)
    return choice
