"""What `study` returns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lpmdp._base.display import Table, counted
from lpmdp._base.export import Exportable
from lpmdp.errors import InvalidArgument
from lpmdp.experiments._entry import FINISHED, incomplete_note
from lpmdp.experiments._fingerprint import fingerprint
from lpmdp.experiments._summary import STATISTICS, Summary

_MOST_CAUSES = 6


@dataclass(frozen=True, eq=False, repr=False)
class Study(Exportable):
    """The runs of a study. It prints, and gives LaTeX, as the `summary` of its passes over P.

    Attributes
    ----------
    rows : tuple of dict
        One for each model and method, in the order of the grid and then of the methods. Each has the
        parameters, `method`, `status`, the measures and `cause`, as `Entry` describes them. `to_pandas` and
        `to_csv` give these rows.
    parameters, methods, measures : tuple of str
        Their names.

    Examples
    --------
    >>> import lpmdp
    >>> found = lpmdp.study(lpmdp.examples.forest, {"discount": [0.5, 0.9]}, ["vi", "pi"])
    >>> [(row["discount"], row["method"]) for row in found.rows]
    [(0.5, 'vi'), (0.5, 'pi'), (0.9, 'vi'), (0.9, 'pi')]
    """

    rows: tuple[dict[str, Any], ...]
    parameters: tuple[str, ...]
    methods: tuple[str, ...]
    measures: tuple[str, ...]
    _conditions: str = ""

    def __len__(self) -> int:
        return len(self.rows)

    def values(self, measure: str = "passes") -> np.ndarray:
        """One measure as a (models, methods) array, with NaN where a run diverged, stopped or failed.

        Parameters
        ----------
        measure : str
            One of `measures`, such as "passes" or "seconds".

        Returns
        -------
        (models, methods) array
        """
        if measure not in self.measures:
            raise InvalidArgument(f"there is no measure {measure!r}; choose from {', '.join(self.measures)}")
        found = [row[measure] if row["status"] in FINISHED else np.nan for row in self.rows]
        return np.array(found, dtype=float).reshape(-1, len(self.methods))

    def summary(self, measure: str = "passes", by: str | Iterable[str] | None = None) -> Summary:
        """The median, quartiles and range of a measure, for each method.

        Parameters
        ----------
        measure : str
            "iterations", "passes", "seconds", "iterate_error", "error", "loss", or another of `measures`.
        by : a parameter's name, or several, optional
            Each combination of these is summarised apart. By default they are all but "seed".

        Returns
        -------
        Summary
        """
        values, count = self.values(measure), len(self.methods)
        names = tuple(name for name in self.parameters if name != "seed") if by is None else by
        names = (names,) if isinstance(names, str) else tuple(names)
        for name in set(names) - set(self.parameters):
            raise InvalidArgument(f"the study has no parameter {name!r}; it has {list(self.parameters)}")
        groups: dict[str, list[int]] = {}
        for model, row in enumerate(self.rows[::count]):  # a parameter's value need not be hashable
            groups.setdefault(repr([fingerprint(row[name]) for name in names]), []).append(model)
        rows = []
        for models in groups.values():
            point = {name: self.rows[models[0] * count][name] for name in names}
            for j, method in enumerate(self.methods):
                finished = sum(self.rows[model * count + j]["status"] in FINISHED for model in models)
                counts = {"method": method, "runs": len(models), "finished": finished}
                rows.append(point | counts | _statistics(values[models, j]))
        return Summary(measure, names, tuple(rows), self._notes())

    def _records(self) -> tuple[dict[str, Any], ...]:
        return self.rows

    def _table(self) -> Table:
        return self.summary()._table()

    def _partly_counted(self) -> list[str]:
        """The methods that have a run with an incomplete count of passes."""
        return list(dict.fromkeys(row["method"] for row in self.rows if row.get("counted_passes", 0) > 0))

    def _notes(self) -> tuple[str, ...]:
        """The conditions, and the first cause for each method and way of not finishing."""
        unfinished = [row for row in self.rows if row["cause"]]
        counts = Counter((row["method"], row["status"]) for row in unfinished)
        causes = {(row["method"], row["status"]): row["cause"] for row in reversed(unfinished)}
        notes = [
            f"{key[0]}, {counted(n, 'run')}: {causes[key]}" for key, n in counts.most_common(_MOST_CAUSES)
        ]
        notes += incomplete_note(self._partly_counted())
        return self._conditions, *notes, *["The rows have the other causes."] * (len(counts) > _MOST_CAUSES)


def _statistics(values: np.ndarray) -> dict[str, float]:
    known = values[~np.isnan(values)]
    if not len(known):
        return dict.fromkeys(STATISTICS, np.nan)
    method: Any = "linear" if np.isfinite(known).all() else "higher"  # a policy's loss can be infinite
    found = np.percentile(known, list(STATISTICS.values()), method=method)
    return dict(zip(STATISTICS, found.tolist(), strict=True))
