"""Writing a solution as JSON or CSV."""

from collections.abc import Iterator, Sequence
from typing import Any

from lpmdp._base.files import PathLike
from lpmdp._base.results import json_text
from lpmdp.errors import InvalidArgument
from lpmdp.io._answer import Answer
from lpmdp.io._tables.writer import field
from lpmdp.io._text import ending, writing


def check_solution_path(path: PathLike) -> None:
    if ending(path) not in (".csv", ".json"):
        raise InvalidArgument(f"cannot write a solution to {path}: the name must end in .csv or .json")


def write_solution(result: Any, path: PathLike) -> None:
    """JSON is `result.to_dict()`. CSV has a row for each state, or for each stage and state."""
    check_solution_path(path)
    with writing(path) as text:
        if ending(path) == ".json":
            text.write(json_text(result) + "\n")
        else:
            solution = result.solution if isinstance(result, Answer) else result
            text.writelines(",".join(row) + "\n" for row in _rows(solution.to_dict()))


def _name(name: Any) -> str:
    def restored(part: Any) -> Any:
        return tuple(map(restored, part)) if isinstance(part, list) else part

    return "" if name is None else field(restored(name))


def _rows(data: dict[str, Any]) -> Iterator[Sequence[str]]:
    titles = [*(("gain", "bias") if "gain" in data else ("value",)), "action", "lower", "upper"]
    columns = [data["policy" if title == "action" else title] for title in titles]
    states, spellings = list(map(_name, data["states"])), [_name if t == "action" else str for t in titles]

    def table(columns: list[Any]) -> Iterator[Sequence[str]]:
        return zip(states, *map(map, spellings, columns), strict=True)

    if "horizon" not in data:
        yield ["state", *titles]
        yield from table(columns)
        return
    yield ["stage", "state", *titles]
    data["policy"].append([None] * len(states))  # no action is taken at the last stage
    for stage in range(data["horizon"] + 1):
        yield from ([str(stage), *row] for row in table([column[stage] for column in columns]))
