"""From arrays to answer: `MDP` and `solve` beside QuantEcon at its best setting.

Arguments name the models or the sets to run, as in ``python -m benchmarks.solving held_out``.
"""

import sys
import time
import timeit
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from quantecon.markov import DiscreteDP

import lpmdp
from benchmarks import held_out, workloads
from benchmarks._timing import Contender, Timing, capped, header, median, row, timed
from benchmarks.applied import APPLIED
from benchmarks.assorted import ASSORTED
from benchmarks.slow_chains import SLOW_CHAINS
from benchmarks.workloads import WORKLOADS, Workload

EPSILON = 1e-3
CAP = 5.0  # seconds
ROUNDS, PATIENCE = (3, 301), 4.0  # the fewest and the most rounds, and the seconds after which they end
BRIEF = 0.002  # seconds
SPINNING = 0.2  # seconds: after QuantEcon's dense solves, the threads of BLAS keep a core busy for a while
QUICK = 0.02  # seconds: a single timing below this cannot rank the peer's settings


def ours(work: Workload, copy: bool = True) -> Contender:
    build = partial(lpmdp.MDP, *work, copy=copy)
    return Contender("auto", build, lambda mdp: lpmdp.solve(mdp, epsilon=EPSILON).value)


def quantecon(work: Workload) -> Iterator[Contender]:
    actions = np.arange(len(work.states)) - np.searchsorted(work.states, work.states)
    build = partial(DiscreteDP, work.rewards, work.transitions, work.discount, work.states, actions)

    def solve(model: Any, method: str, k: int) -> np.ndarray:
        return model.solve(method, epsilon=EPSILON, k=k, max_iter=10**7).v

    for method, k in [*(("mpi", k) for k in (20, 8, 50, 100, 200, 4, 2)), ("pi", 0), ("vi", 0)]:
        yield Contender(f"{method}, k={k}" if k else method, build, partial(solve, method=method, k=k))


def best_of(contenders: Iterator[Contender], truth: np.ndarray) -> list[Contender]:
    """Of the settings that give a right answer within the cap, the two quickest and all the quick ones."""
    finished: list[tuple[Contender, Timing]] = []
    for contender in contenders:
        timing = capped(contender, min([CAP, *(1.5 * timing.solve + QUICK for _, timing in finished)]))
        if timing and np.abs(timing.value - truth).max() <= EPSILON:
            finished.append((contender, timing))
    finished.sort(key=lambda entry: entry[1].solve)
    return [
        contender for rank, (contender, timing) in enumerate(finished) if rank < 2 or timing.solve < QUICK
    ]


def true_value(work: Workload) -> np.ndarray:
    """v*, vouched for by a Bellman residual that is computed here and not by lpmdp."""
    mdp = lpmdp.MDP(*work)
    v = lpmdp.evaluate(mdp, lpmdp.solve(mdp).policy)
    q = work.rewards + work.discount * (work.transitions @ v)
    residual = np.maximum.reduceat(q, np.searchsorted(work.states, np.arange(len(v)))) - v
    if np.abs(residual).max() / (1 - work.discount) > EPSILON / 100:
        raise AssertionError("the reference values do not satisfy Bellman's equation")
    return v


def warm(contender: Contender) -> Timing:
    """A very short job is timed again, or it would pay for the caches that the other tool has just filled."""
    first = timed(contender)
    return timed(contender) if first.build + first.solve < BRIEF else first


def measure(name: str, work: Workload) -> tuple[float, float]:
    """QuantEcon's time over lpmdp's, by default and with ``copy=False``. QuantEcon never copies.

    If none of its settings finishes, the cap stands for its time.
    """
    truth = true_value(work)
    finalists = [ours(work), ours(work, copy=False), *best_of(quantecon(work), truth)]
    rounds, end = list[list[Timing]](), time.perf_counter() + PATIENCE
    while len(rounds) < ROUNDS[0] or (len(rounds) < ROUNDS[1] and time.perf_counter() < end):
        # In turns, so that a slow spell of the machine falls on all alike.
        time.sleep(
            SPINNING if isinstance(work.transitions, np.ndarray) and work.transitions.size > 1e5 else 0
        )
        rounds.append([warm(contender) for contender in finalists])
    mine, borrowing, *theirs = (median(list(timings)) for timings in zip(*rounds, strict=True))
    if max(np.abs(timing.value - truth).max() for timing in (mine, borrowing)) > EPSILON / 2:
        raise AssertionError(f"auto broke its promise on {name}")
    totals = zip((timing.build + timing.solve for timing in theirs), finalists[2:], strict=True)
    total, peer = min(((total, peer.name) for total, peer in totals), default=(CAP, "none finished"))
    product = np.median(timeit.repeat(lambda: work.transitions @ truth, number=1, repeat=11))
    ratios = total / (mine.build + mine.solve), total / (borrowing.build + borrowing.solve)
    pairs, states = work.transitions.shape
    cells = mine.build, mine.solve, (mine.build + mine.solve) / product, f"{total:.3g} ({peer})"
    row(name, f"{states:,}, {pairs:,}", *cells, *(f"{ratio:.1f}" for ratio in ratios))
    return ratios


def family(key: str, title: str, models: Mapping[str, Callable[[], Workload]]) -> None:
    if chosen := [name for name in models if {name, key} & set(sys.argv[1:]) or not sys.argv[1:]]:
        titles = "model", "states, pairs", "build", "solve", "both, in P @ v", "QuantEcon, both"
        header(f"{title} at epsilon {EPSILON:g}, in seconds", *titles, "times faster", "with copy=False")
        means = np.exp(np.log([measure(name, models[name]()) for name in chosen]).mean(axis=0))
        print(f"\nGeometric mean: {means[0]:.1f}, and {means[1]:.1f} with copy=False")


def tiny() -> None:
    """What an estimation loop pays for each call, on a dense model of ten states."""
    work = workloads.dense(10, 3, 0.95)
    mdp, peers = lpmdp.MDP(*work), list(quantecon(work))
    model, start, rewards = peers[0].build(), lpmdp.solve(mdp).value, 1.001 * work.rewards

    def microseconds(*calls: Callable[[], Any]) -> np.ndarray:
        turns = [[timeit.timeit(call, number=100) for call in calls] for _ in range(51)]
        return 1e6 * np.median(turns, axis=0) / 100

    def changed(method: str) -> Any:
        model.R = rewards
        return model.solve(method, v_init=start)

    header("Ten states, in microseconds", "job", "lpmdp", "QuantEcon", "times faster")
    for job, mine, theirs in [
        ("solve", partial(lpmdp.solve, mdp), model.solve),
        (
            "build and solve",
            lambda: lpmdp.solve(lpmdp.MDP(*work)),
            lambda method: peers[0].build().solve(method),
        ),
        (
            "new rewards, from the last values",
            lambda: lpmdp.solve(mdp.replace(rewards=rewards), start=start),
            changed,
        ),
    ]:
        own, *others = microseconds(mine, partial(theirs, "pi"), partial(theirs, "mpi"))
        row(job, own, min(others), f"{min(others) / own:.1f}")


def main() -> None:
    for small in (workloads.dense(5), workloads.garnet(5)):  # compiles, so that no timing includes it
        for contender in quantecon(small):
            timed(contender)
    family("held_out", "Models that were not tuned on", held_out.MODELS)
    family("tuned", "Their like, which were tuned on", SLOW_CHAINS)
    family("applied", "Applied models", APPLIED)
    family("workloads", "Standard models", WORKLOADS)
    family("assorted", "Further models", ASSORTED)
    if "tiny" in sys.argv[1:] or not sys.argv[1:]:
        tiny()


if __name__ == "__main__":
    main()
