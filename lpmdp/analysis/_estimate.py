"""Judging policies by simulation, on any model that has outcomes."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from lpmdp._base.arrays import Indices, Vector, as_count
from lpmdp._base.notices import notice
from lpmdp._base.progress import Report, status
from lpmdp._base.sampling import Sampler, checked_seed
from lpmdp.analysis._estimates import Estimate, Estimates
from lpmdp.analysis._policy import FollowedPolicy
from lpmdp.analysis._runs import average_runs, discounted_runs
from lpmdp.errors import InvalidArgument
from lpmdp.formulations import initial_distribution
from lpmdp.graph import Mask
from lpmdp.model import (
    MDP,
    Dynamics,
    FactoredDynamics,
    HasOutcomes,
    Move,
    Rule,
    arrival,
    backup_form,
    require,
)

_STEPS = 10_000
_LAST_WEIGHT = 1e-8  # the discount factor at which runs stop by default
_LEAST_WEIGHT = 1e-18  # a step whose discount factor is less changes no digit


def estimate(
    model: HasOutcomes,
    policies: Any,
    start: Any = None,
    steps: int | None = None,
    runs: int = 100,
    criterion: str = "discounted",
    seed: int | np.random.Generator | None = None,
    *,
    warmup: int | None = None,
    confidence: float = 0.95,
    until: Any = None,
    terminal: Any = None,
    progress: bool = False,
) -> Estimates:
    """Estimate what policies are worth, and by how much they differ, by simulation.

    The runs of a policy are independent and advance together. Run n of every policy has the same start and
    the same random numbers, which makes differences accurate. The intervals are Student's, over the runs.
    They can be too narrow where most runs miss a rare event that matters.

    Parameters
    ----------
    model : MDP, ImplicitMDP, or a model with structure such as CoupledMDP
    policies : a mapping from names to policies, or one policy that is no mapping
        A policy is a function from states (n, d) to actions (n,), or a result that has one as its `policy`.
        On an `MDP` it may also be anything that `simulate` takes. There a function gets a row for each
        state's name: the numbers of a tuple, or else the name alone, which by default is the position.
    start : one state, or an (n, d) array from whose rows each run draws one
        On an `MDP` it is as for `simulate`, and optional.
    steps : int, optional
        Of each run, with the warm-up. The default is 10,000, or, under a discount λ below 1, as many as
        bring ``λ**steps`` down to 1e-8. Steps in which that is below 1e-18 are never taken.
    runs : int
        Two or more, for each policy.
    criterion : "discounted" or "average"
        The expected discounted sum from the start, which at discount 1 is the total. Or the long-run average
        for each step, in which the discount plays no part.
    seed : int or numpy.random.Generator, optional
        The same seed gives the same runs. By default one is drawn, and kept in the result.
    warmup : int, optional
        The first steps, which the average leaves out. By default they are a fifth.
    confidence : float
    until, terminal : optional
        On an `MDP`, the states at which the discounted sum ends, and the value of arriving, as for `solve`.
    progress : bool
        Show a progress bar on standard error, if that is a terminal.

    Returns
    -------
    Estimates

    Warns
    -----
    LpmdpWarning
        If a policy's runs have not settled: the average still drifts after the warm-up, as an unstable
        queue's does, or the discounted rewards that were cut off matter. Silence is no proof that they have.

    Examples
    --------
    >>> import lpmdp
    >>> from lpmdp.examples import four_queues, last_buffer_first, longest_queue
    >>> policies = {"longest": longest_queue, "last": last_buffer_first}
    >>> table = lpmdp.analysis.estimate(four_queues(discount=0.9), policies, [3, 3, 3, 3], seed=0)
    >>> table.difference("last", "longest").interval[1] < 0  # at so short a view, it pays to empty the exits
    True
    """
    require(model, HasOutcomes, "estimate")
    dynamics, runs = model._outcomes(), as_count(runs, "runs", least=2)
    steps, warmup = _lengths(criterion, dynamics.discount, steps, warmup)
    if not (isinstance(confidence, Real) and 0 < float(confidence) < 1):
        raise InvalidArgument(f"confidence must lie between 0 and 1, as 0.95 does, not {confidence!r}")
    ending = _ending(model, criterion, until, terminal)
    if isinstance(seed := checked_seed(seed), np.random.Generator):
        seed = int(seed.integers(2**32))
    for_starts, for_moves, for_actions = np.random.SeedSequence(seed).spawn(3)
    starts = _starts(model, dynamics, start, runs, np.random.default_rng(for_starts))
    if not (named := policies if isinstance(policies, Mapping) else {"policy": policies}):
        raise InvalidArgument("policies is empty; give a mapping from names to policies")
    rules = {name: _rule(model, dynamics, name, policy, for_actions) for name, policy in named.items()}

    found, warnings = {}, []
    with status("estimate", progress) as report:
        for n, (name, rule) in enumerate(rules.items()):
            moves = dynamics.run(rule, starts, np.random.default_rng(for_moves))
            advanced = partial(_show, report, name, n * steps, len(rules) * steps)
            advanced(0)
            if criterion == "average":
                done = average_runs(moves, runs, steps, warmup, advanced)
            else:
                moves = moves if ending is None else _ended(moves, starts, *ending)
                done = discounted_runs(moves, starts, steps, dynamics.discount, advanced)
            found[name] = Estimate(
                name=name,
                samples=done.samples,
                confidence=float(confidence),
                settled=done.warning is None,
                times=done.times,
                trace=done.trace,
                _tails=done.tails,
            )
            warnings += [f"the runs of {name!r} have not settled: {done.warning}"] if done.warning else []
    for warning in warnings:
        notice(warning)
    return Estimates(
        policies=found,
        criterion=criterion,
        sense=dynamics.sense,
        steps=steps,
        warmup=warmup,
        runs=runs,
        seed=seed,
    )


def _lengths(criterion: str, discount: float, steps: int | None, warmup: int | None) -> tuple[int, int]:
    """The steps of a run, and of its warm-up."""
    if criterion not in ("discounted", "average"):
        raise InvalidArgument(f"the criterion is 'discounted' or 'average', not {criterion!r}")
    count = _STEPS if steps is None else as_count(steps, "steps")
    if criterion == "average":
        warmup = count // 5 if warmup is None else as_count(warmup, "warmup", least=0)
        if warmup >= count:
            raise InvalidArgument(f"steps include the warm-up, so they must be more than {warmup:,}")
        return count, warmup
    if warmup:
        raise InvalidArgument("a discounted sum counts from the start; warmup is for criterion='average'")
    if discount == 1:
        return count, 0
    most = math.ceil(math.log(_LAST_WEIGHT if steps is None else _LEAST_WEIGHT, discount)) if discount else 1
    return most if steps is None else min(count, most), 0


def _starts(model: Any, dynamics: Any, start: Any, runs: int, rng: np.random.Generator) -> Indices:
    if not isinstance(model, MDP):
        if start is None:
            raise InvalidArgument("this model's states are not listed, so estimate needs a start")
        return rng.choice(dynamics.states_in(start, "start"), runs)
    # A list is a weight for each state. One of another length is a state, written as for an implicit model.
    weights = model.n_states, backup_form(model, dead_ends=True).n_given_states
    if isinstance(start, list | np.ndarray) and np.ndim(start) == 1 and len(start) not in weights:
        start = tuple(np.array(start).tolist())
    return rng.choice(model.n_states, (runs, 1), p=initial_distribution(model, start, "start"))


def _rule(model: Any, dynamics: Dynamics, name: Hashable, policy: Any, seed: np.random.SeedSequence) -> Rule:
    function = getattr(policy, "policy", policy)
    if callable(function):
        if getattr(policy, "criterion", None) == "horizon":
            raise InvalidArgument(
                f"policies[{name!r}]: estimate takes a stationary policy, and this one changes with time; "
                "its attribute policy, as a function of states alone, is that of the first period"
            )
        return partial(_named, name, dynamics.rule(function))
    if isinstance(dynamics, FactoredDynamics):
        return _named(name, dynamics.listed_rule, function)
    if not isinstance(model, MDP):
        raise InvalidArgument(
            f"policy {name!r} must be a function from an array of states to actions, "
            f"not a {type(policy).__name__}"
        )
    chances = _named(
        name, lambda given: FollowedPolicy(model, given, None, None, None, "estimate").mixing, policy
    )
    sampler, rng = Sampler(chances), np.random.default_rng(seed)
    return lambda states: sampler.draw(states[:, 0], rng.random(len(states)))


def _named(name: Hashable, function: Any, argument: Any) -> Any:
    """``function(argument)``, with the policy's name on any complaint."""
    try:
        return function(argument)
    except InvalidArgument as cause:
        raise InvalidArgument(f"policies[{name!r}]: {cause}") from None


def _ending(model: Any, criterion: str, until: Any, terminal: Any) -> tuple[Mask, Vector] | None:
    """The states in which runs end, and what each is worth."""
    if until is None and terminal is None:
        return None
    if criterion == "average" or not isinstance(model, MDP):
        raise InvalidArgument("until and terminal are for the discounted criterion, on an ordinary MDP")
    targets, worth = arrival(model, until, terminal)
    assert targets is not None
    form = backup_form(model, dead_ends=True)
    return targets, np.zeros(model.n_states) if worth is None else form.values_out(worth)


def _ended(moves: Iterator[Move], states: Indices, targets: Mask, worth: Vector) -> Iterator[Move]:
    """The same moves, but a step from a target earns its worth, and nothing after it counts."""
    for move in moves:
        here, states = states[:, 0], move.states
        over = targets[here]
        yield Move(states, np.where(over, worth[here], move.rewards), np.where(over, 0.0, move.discounts))


def _show(report: Report, name: Hashable, before: int, total: int, step: int) -> None:
    share = (before + step) / total
    report(f"[{'#' * int(20 * share):-<20}] {share:4.0%} {name}")
