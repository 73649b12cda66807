"""The runs on one model of a study, and carrying them out here or on an executor."""

from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass
from typing import Any, NamedTuple

from lpmdp.errors import InvalidArgument, LpmdpError
from lpmdp.experiments._benchmark import Benchmark
from lpmdp.experiments._conditions import Conditions
from lpmdp.experiments._entry import Entry, described, failed, record
from lpmdp.experiments._journal import Key, Results
from lpmdp.experiments._methods import Contender, default_methods
from lpmdp.model import HasBackup

Measure = Callable[[HasBackup, Entry], float]


class Run(NamedTuple):
    key: Key
    results: Results
    tried: bool  # false if the model could not be built or solved, which a later call should try again


@dataclass(frozen=True, eq=False)
class Job:
    place: int  # in the grid
    family: Callable[..., HasBackup]
    arguments: dict[str, Any]
    conditions: Conditions
    methods: Mapping[str, Contender]
    measures: Mapping[str, Measure]
    by_default: bool  # the caller named no methods

    def runs(self) -> Iterator[Run]:
        try:
            mdp = self.family(**self.arguments)
            if not isinstance(mdp, HasBackup):
                raise InvalidArgument(
                    f"the family must return an MDP or another model with a backup, not {type(mdp).__name__}"
                )
            benchmark = Benchmark(mdp, self.conditions, losses=bool(self.measures))
        except Exception as error:
            cause = f"the model could not be set up: {described(error)}"
            yield from (self._run(None, failed(name, cause)) for name in self.methods)
            return
        for name, method in self.methods.items():
            if self.by_default and name not in default_methods(self.conditions.average, mdp):
                yield Run((self.place, name), None, True)
            else:
                yield self._run(mdp, benchmark.run(name, method))

    def _run(self, mdp: HasBackup | None, entry: Entry) -> Run:
        results = record(entry)
        for name, measure in self.measures.items():
            results[name] = float("nan") if mdp is None else _measured(name, measure, mdp, entry)
        return Run((self.place, results.pop("method")), results, mdp is not None)

    def __reduce__(self) -> tuple[Any, ...]:
        """A process pool's own pickling cannot send a lambda, or a function from a notebook."""
        import cloudpickle

        return _unpacked, (cloudpickle.dumps(vars(self)),)


def _unpacked(data: bytes) -> Job:
    import cloudpickle

    return Job(**cloudpickle.loads(data))


def _measured(name: str, measure: Measure, mdp: HasBackup, entry: Entry) -> float:
    try:
        return float(measure(mdp, entry))
    except Exception as error:
        if entry.cause is None:
            raise InvalidArgument(
                f"the measure {name!r} failed for {entry.method}: {described(error)}"
            ) from error
        return float("nan")  # a run that did not finish may lack what the measure reads


def _all_runs(job: Job) -> list[Run]:
    return list(job.runs())


def run_jobs(jobs: Sequence[Job], executor: Executor | None) -> Generator[Run, None, None]:
    """Each run as it becomes known. Closing the iterator cancels the jobs that have not begun."""
    if executor is None:
        for job in jobs:
            yield from job.runs()
        return
    futures, trouble = [], None
    try:
        for job in jobs:
            futures.append(executor.submit(_all_runs, job))
        for future in as_completed(futures):
            try:
                yield from future.result()
            except Exception as error:  # the other jobs go on, so that their runs are saved
                trouble = trouble or error
    except Exception as error:
        trouble = error
    finally:
        for future in futures:
            future.cancel()
    if isinstance(trouble, LpmdpError):
        raise trouble
    if trouble is not None:
        raise LpmdpError(
            f"the executor could not run the study: {described(trouble)}. Try it without one; with a path, "
            "the finished runs are kept"
        ) from trouble
