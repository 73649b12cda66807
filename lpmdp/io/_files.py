"""`read` and `write`, which choose the format by the file's ending."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import as_count
from lpmdp._base.files import PathLike
from lpmdp._base.notices import notice
from lpmdp.errors import InvalidArgument, InvalidModel
from lpmdp.io._arrays.npz import read_npz, write_npz
from lpmdp.io._arrays.plain import read_mat
from lpmdp.io._cassandra.reader import read_cassandra
from lpmdp.io._entries import form_of
from lpmdp.io._explicit.drn import read_drn
from lpmdp.io._explicit.drn_writer import write_drn
from lpmdp.io._explicit.tra import read_explicit
from lpmdp.io._request import MAX_STATES, MAX_TRANSITIONS, FileFault, Parts, Request, option
from lpmdp.io._tables.writer import write_table
from lpmdp.io._text import ending, unpacked_name
from lpmdp.io._umb.reader import read_umb
from lpmdp.io._umb.writer import write_umb
from lpmdp.model import MDP, RobustMDP, adopt, checked_discount, require_model, sign_of

DEFAULT_DISCOUNT = 0.95
PROGRAMS = (".prism", ".nm", ".pm", ".sm", ".jani")


def _read_table(source: Any, request: Request) -> Parts:
    from lpmdp.io._tables.reader import read_table  # it imports pyarrow

    return read_table(source, request)


def _read_program(path: Path, request: Request) -> Parts:
    from lpmdp.io._programs.reader import read_program  # other formats need not wait for its many modules

    return read_program(path, request)


_TABLE = {"reward_model", "rewards_file", "decimal", "outcome"}
# Each ending's reader, and the options that it takes besides those that all do.
_READERS: dict[str, tuple[Callable[[Any, Request], Parts], set[str]]] = {
    **dict.fromkeys((".csv", ".tsv", ".txt", ".tab", "", ".parquet", ".pq"), (_read_table, _TABLE)),
    **dict.fromkeys((".xlsx", ".xlsm"), (_read_table, _TABLE | {"sheet"})),
    **dict.fromkeys(PROGRAMS, (_read_program, {"reward_model", "constants"})),
    ".umb": (read_umb, {"reward_model"}),
    ".drn": (read_drn, {"reward_model"}),
    **dict.fromkeys((".tra", ".pexp"), (read_explicit, {"reward_model", "rewards_file"})),
    **dict.fromkeys((".mdp", ".pomdp"), (read_cassandra, set())),
    ".npz": (read_npz, {"reward_model", "layout"}),
    ".mat": (read_mat, {"reward_model", "layout"}),
}
_OPTIONS = set().union(*(options for _, options in _READERS.values()))
_WRITERS = {".csv": write_table, ".drn": write_drn, ".npz": write_npz, ".umb": write_umb}
_ADVICE = [
    (r"\.(xls|ods|numbers)", "save the workbook as .xlsx or .csv"),
    (r"\.(lab|sta|srew|trew|rew)", "it is a companion; name the .tra file beside it"),
    (
        r"\.(props?|pctl|csl)",
        f"it holds properties; name the program, and give this as {option('properties')}",
    ),
    (r"\.npy", "it is a single array; save P and R together with numpy.savez"),
    (
        r".*",
        "the formats are .csv, .tsv, .xlsx, .parquet, .prism, .nm, .pm, .jani, .umb, .drn, .tra, .pexp, "
        ".mdp, .pomdp, .mat and .npz",
    ),
]


def _source(given: Any) -> Any:
    if isinstance(given, str | os.PathLike):
        return Path(given)
    if hasattr(given, "iloc") and hasattr(given, "columns"):
        return given
    raise InvalidArgument(f"read takes a path or a pandas DataFrame, not a {type(given).__name__}")


def read(
    path: Any,
    discount: float | None = None,
    sense: str | None = None,
    reward_model: str | Literal[False] | None = None,
    rewards_file: Any = None,
    *,
    constants: str | Mapping[str, Any] | None = None,
    layout: str | None = None,
    normalize: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    outcome: str | int | None = None,
    sheet: str | None = None,
    max_states: int = MAX_STATES,
    max_transitions: int = MAX_TRANSITIONS,
    max_bytes: int | None = None,
) -> MDP:
    """Read a model from a file, or from a pandas DataFrame with one row a transition.

    The file's ending says which format it has. A guess that could change the model is reported as an
    `LpmdpWarning`.

    Parameters
    ----------
    path : path or DataFrame
        A table (.csv, .tsv, .xlsx, .parquet), a program (.prism, .nm, .pm, .jani), a model of PRISM or
        Storm (.umb, .drn, .tra, .pexp), a Cassandra file (.mdp, .pomdp), or arrays (.mat, .npz).
        Text may be compressed as .gz, .xz or .bz2. A program needs the extra ``storm``.
    discount : float, optional
        By default the file's own, or else 0.95 with a warning.
    sense : "max" or "min", optional
        By default the file's own, or else "max". A column or an array of costs means "min".
    reward_model : str or False, optional
        The name of one of several reward models, or of the column or array of rewards. False says that
        rewards play no part, so that none need be chosen or present.
    rewards_file : path or DataFrame, optional
        A table of state, action and reward; or for a .tra file, a file to use in place of its companions.
    constants : mapping or str, optional
        Values for a program's undefined constants, as ``{"K": 2}`` or ``"K=2"``.
    layout : "action-first", "state-first" or "action-last", optional
        The axes of an array P, where its shape leaves them in doubt.
    normalize : bool
        Rescale rows however far they are from summing to 1.
    encoding : str, optional
        The code page of text that is not Unicode.
    decimal : "." or ",", optional
        The decimal mark, for a table that leaves it in doubt.
    outcome, sheet : optional
        Which value of a table's idoutcome column, and which sheet of a workbook, where there are several.
    max_states, max_transitions, max_bytes : int
        Larger models are refused. `max_bytes` limits what a compressed file may unpack to: by default
        256 MiB, or 200 times its size if that is more.

    Returns
    -------
    MDP
        Or a `RobustMDP`, if the file's probabilities are intervals.

    Raises
    ------
    InvalidModel
        If the file is damaged, ambiguous, over a limit, or of an unsupported kind.
    InvalidArgument
        If an option does not apply to the format, or a program's constant is missing.

    See Also
    --------
    read_property : A program together with one of its properties.

    Examples
    --------
    >>> import pathlib
    >>> import lpmdp
    >>> rows = ["state,action,next_state,probability,cost", "good,run,worn,1,0", "worn,repair,good,1,5"]
    >>> _ = pathlib.Path("machine.csv").write_text("\\n".join(rows))
    >>> lpmdp.read("machine.csv", discount=0.9)
    MDP(2 states, 2 pairs, sparse, discount=0.9, sense='min')
    """
    source = _source(path)
    name, kind = _name_and_ending(source)
    given = {key: item for key, item in (("discount", discount), ("sense", sense)) if item is not None}
    # A bad discount or sense is refused before the reading, which may be long.
    checked_discount(given.get("discount", 0)), sign_of(given.get("sense", "max"))
    request = request_of(
        source,
        reward_model=reward_model,
        rewards_file=None if rewards_file is None else _source(rewards_file),
        constants=constants,
        layout=layout,
        normalize=normalize,
        encoding=encoding,
        decimal=decimal,
        outcome=outcome,
        sheet=sheet,
        max_states=max_states,
        max_transitions=max_transitions,
        max_bytes=max_bytes,
    )
    parts = _READERS[kind][0](source, request) | given
    mdp = model_of({"discount": DEFAULT_DISCOUNT} | parts, name, normalize)
    if "discount" not in parts:
        notice(f"{name} states no discount, so it is {DEFAULT_DISCOUNT}; set it with {option('discount')}")
    return mdp


def _name_and_ending(source: Any) -> tuple[str, str]:
    name, kind = (str(source), ending(source)) if isinstance(source, Path) else ("the DataFrame", ".csv")
    if kind not in _READERS:
        advice = next(text for pattern, text in _ADVICE if re.fullmatch(pattern, kind, re.DOTALL))
        raise InvalidModel(f"cannot read {name}: {advice}")
    return name, kind


def request_of(source: Any, reward_model: Any = None, **options: Any) -> Request:
    """The options of `read`, once they are known to be sound and to apply to this source."""
    name, kind = _name_and_ending(source)
    if options.get("decimal") not in (None, ".", ","):
        raise InvalidArgument(f"the decimal mark must be '.' or ',', not {options['decimal']!r}")
    options = {key: item for key, item in options.items() if item is not None}
    options |= {key: as_count(item, key) for key, item in options.items() if key.startswith("max_")}
    chosen = None if reward_model is None or reward_model is False else str(reward_model)
    request = Request(reward_model=chosen, rewarded=reward_model is not False, **options)
    request.refuse(name, *sorted(_OPTIONS - _READERS[kind][1]))
    return request


def model_of(parts: Parts, name: PathLike, normalize: bool) -> Any:
    """The validated model. A fault is reported under the file's name."""
    try:
        if "upper" in parts:
            return _interval_model(dict(parts), normalize)
        build: Any = MDP.from_arrays if "P" in parts else adopt
        return build(**parts, normalize=normalize)
    except InvalidModel as fault:
        raise FileFault(
            f"{name}: " + str(fault).replace("normalize=True", option("normalize", "True"))
        ) from None


def _interval_model(parts: Parts, normalize: bool) -> RobustMDP:
    """Its nominal model lies the same share of the way along each interval of a row."""
    if normalize:
        raise InvalidArgument(f"{option('normalize', 'True')} does not apply to intervals; leave it out")
    lower, upper = parts["transitions"].copy(), parts.pop("upper").copy()
    room = np.maximum(upper.sum(axis=1) - lower.sum(axis=1), np.finfo(float).tiny)
    share = sp.diags_array(np.clip(1 - lower.sum(axis=1), 0, room) / room)
    # Intervals that hold no distribution are left for RobustMDP to name.
    mdp = adopt(**parts | {"transitions": lower + share @ (upper - lower)}, normalize=True)
    return RobustMDP(mdp, lower=lower, upper=upper)


def check_model_path(path: PathLike) -> None:
    if ending(path) not in _WRITERS or (
        ending(path) in (".npz", ".umb") and unpacked_name(path) != Path(path)
    ):
        raise InvalidArgument(
            f"cannot write a model to {path}: the name must end in .npz or .umb, "
            "or in .csv or .drn, which .gz, .xz or .bz2 may follow"
        )


def write(mdp: MDP, path: PathLike) -> None:
    """Write a model to a file. Every number is kept exactly, and a failed write leaves the old file whole.

    Parameters
    ----------
    mdp : MDP
    path : path
        Its ending gives the format: .npz, which keeps everything; .umb or .drn, for PRISM and Storm; or
        .csv. After .csv or .drn, the endings .gz, .xz and .bz2 compress the text.

    Raises
    ------
    InvalidArgument
        If the ending is unknown, or the format cannot hold the model's names.

    Examples
    --------
    >>> import lpmdp
    >>> lpmdp.write(lpmdp.examples.forest(), "forest.umb")
    >>> lpmdp.read("forest.umb")
    MDP(3 states, 6 pairs, sparse, discount=0.9, sense='max')
    """
    require_model(mdp, "write")
    check_model_path(path)
    _WRITERS[ending(path)](mdp, path)
    if ending(path) != ".npz" and form_of(mdp).discounts is not None:
        notice(
            f"{path} cannot hold a discount that varies, so it has the equivalent model at discount "
            f"{mdp.discount!r}, in which the smaller discounts are chances of ending. Read it with that "
            "discount, or write .npz"
        )
