"""The one loop that runs every method: it counts, records, reports and stops."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lpmdp._base.arrays import Vector
from lpmdp._base.progress import silent
from lpmdp._base.work import CURRENT, uncounted
from lpmdp.solvers.engine._losses import Losses, yielded_loss
from lpmdp.solvers.engine._method import Basis, Iterate, Method, Stopped, Task
from lpmdp.solvers.engine._solution import History
from lpmdp.solvers.engine._stopping import Stopping
from lpmdp.solvers.engine._verdict import Verdict

_GROWTH = 1e16  # an iterate this many times its start and the rewards has lost every digit of them
_LARGEST = 1e299


@dataclass(eq=False, slots=True)
class Outcome:
    """A run's result, in the sign and order of the task's rows."""

    verdict: Verdict
    iterations: int
    history: History | None
    basis: Basis | None
    passes: float
    passes_complete: bool
    status: str  # why it ended, if the verdict has a failure
    relative: float | None  # the epsilon, if that is relative


def drive(method: Method, task: Task, rule: type[Stopping] = Stopping) -> Outcome:
    """Run until a verdict. The limit and the history cover this run, and not one that it resumes."""
    options, rows, done = task.options, task.rows, 0
    checkpoint, work, comm = options.checkpoint, options.work, rows.comm
    if checkpoint and (saved := checkpoint.resume(rows)):
        start, done, resumed = saved
        task = replace(task, start=start, resumed=resumed)
    stopping, recorder = rule(task, method), _Recorder(task) if options.history else None
    count, iterate, verdict, failure, status = done, None, None, None, "stopped"
    iterates, most = method._iterates(task), 0.0
    try:
        while not verdict:
            if (new := _next(iterates, task)) is None:
                stopping.ended_after = count - done
                break
            most = most or min(_GROWTH * new.size, _LARGEST)
            if not new.size <= most and not new.size <= (most := max(most, _sane_size(task))):
                cause = f"diverged: its iterates have grown to {new.size:.1e}"
                raise Stopped(cause, _start(task), "diverged")
            count, iterate = count + new.steps, new
            if recorder:
                recorder.add(iterate)
            if options.report is not silent:
                options.report(f"iteration {count:,}, change {iterate.residual:.1e}")
            if checkpoint:
                checkpoint.offer(count, iterate.value)
            verdict = stopping.after(count - done, iterate)
    except Stopped as reason:
        failure, status = str(reason), reason.status
        iterate = iterate or Iterate(reason.value, np.inf, np.inf)
    except KeyboardInterrupt:
        if checkpoint and iterate and comm.size == 1:  # several ranks may be caught out of step
            checkpoint.save(count, iterate.value)
        raise
    del iterates  # frees the method's memory, which the final bounds may need
    assert iterate is not None
    if checkpoint and status == "stopped":  # a diverged iterate is no place to resume from
        checkpoint.save(count, iterate.value)
    if verdict is None:
        verdict = stopping.final(iterate, failure)
        # A method that gave up has failed even if its bounds are good: the LP, for one, then has no duals.
        verdict = verdict._replace(failure=failure or verdict.failure)
    if (outer := CURRENT.get()) is not None and outer is not work:  # a method has called a solver
        outer.entries += work.entries
        outer.complete &= work.complete
    relative = task.tolerance.epsilon if task.tolerance.relative else None
    passes = comm.sum(work.entries) / (comm.sum(rows.entries) or 1)
    history = recorder.history() if recorder else None
    return Outcome(verdict, count, history, iterate.basis, passes, work.complete, status, relative)


def _next(iterates: Iterator[Iterate], task: Task) -> Iterate | None:
    """The method's next iterate, if it has one. Only what is done here counts as the method's work."""
    token = CURRENT.set(task.options.work)
    try:
        return next(iterates, None)
    except Exception as error:
        if isinstance(error, Stopped) or not task.options.catch_errors:
            raise
        raise Stopped(f"failed with {type(error).__name__}: {error}", _start(task), "failed") from error
    finally:
        CURRENT.reset(token)


def _start(task: Task) -> Vector:
    return np.zeros(task.rows.n_states) if task.start is None else task.start


def _sane_size(task: Task) -> float:
    """The size beyond which the rewards are lost. At discount 1 no size is known that v* stays below."""
    rows = task.rows
    values = rows.comm.max(float(np.abs(rows.best_rewards).max(initial=0))) * task.certifier.horizon
    return min(_GROWTH * (values or 1.0), _LARGEST) if rows.discount < 1 else _LARGEST


class _Recorder:
    """The history of a run. The time that measuring takes is left out of it."""

    def __init__(self, task: Task) -> None:
        self._task, self._began = task, time.perf_counter()
        self._records: list[tuple[float, ...]] = []
        self._keeps_all = task.options.history == "iterates"
        self._vectors: list[Vector] | None = [] if self._keeps_all or task.options.last_iterate else None
        self._yielded_loss: float | None = None
        self._losses = Losses(task) if task.options.losses and task.rows.has_actions else None

    def add(self, iterate: Iterate) -> None:
        now, task, work = time.perf_counter(), self._task, self._task.options.work
        error = np.nan
        if task.reference is not None:
            error = np.abs(iterate.value - task.reference).max(initial=0)
            self._yielded_loss = yielded_loss(iterate, task.reference)
        seconds, passes = now - self._began - work.monitoring, work.entries / (task.rows.entries or 1)
        self._records.append((iterate.residual, iterate.step, seconds, error, passes))
        if self._vectors is not None:
            if not self._keeps_all:
                self._vectors.clear()
            self._vectors.append(iterate.value.copy())
        if self._losses:
            with uncounted():
                self._losses.add(iterate, self._yielded_loss)
        work.monitoring += time.perf_counter() - now

    def history(self) -> History:
        task, kept = self._task, self._vectors
        residual, step, seconds, error, passes = np.array(self._records).reshape(-1, 5).T
        vectors = None if kept is None else np.array(kept).reshape(-1, task.rows.n_states)
        measured = None if task.reference is None else error
        return History(residual, step, seconds, vectors, measured, passes, self._losses, self._yielded_loss)
