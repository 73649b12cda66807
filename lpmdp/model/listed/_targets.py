"""Sets of states as users give them."""

from collections.abc import Hashable, Iterable
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lpmdp._base.notices import notice
from lpmdp.errors import InvalidArgument
from lpmdp.model.checks._validation import is_mask, set_of_states
from lpmdp.model.form._form import Form
from lpmdp.model.listed._mdp import MDP, backup_form


def state_set(mdp: MDP, given: Any, name: str) -> NDArray[np.bool_]:
    """A mask, from a mask, or from labels, positions and names. A whole number is a position if it can be."""
    form = backup_form(mdp, dead_ends=True)
    given, mask = set_of_states(given, form.state_axis, name), np.zeros(mdp.n_states, bool)
    if isinstance(given, tuple | frozenset) and (
        _is_name(form, given) or form.captions.position(given) is not None
    ):
        if all(isinstance(part, int) and 0 <= part < mdp.n_states for part in given):
            notice(f"{name} is read as the positions {given}; for the state of that name, pass [{given}]")
        else:
            given = [given]
    items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not (isinstance(items, np.ndarray) and items.dtype.kind in "biu"):
        items = list(items)
        for named in (item for item in items if not isinstance(item, Real | np.bool_)):
            mask[states_named(form, named)] = True
        items = [item for item in items if isinstance(item, Real | np.bool_)]
    if len(items) and is_mask(items):
        if len(items) not in (mdp.n_states, form.n_given_states):
            raise InvalidArgument(f"as a mask, {name} needs {mdp.n_states} entries, not {len(items)}")
        mask[: len(items)] |= np.asarray(items)
        return mask
    positions = form.positions_in(items, name)
    if form.names is not None and isinstance(items, list):
        _check_meaning(form, items, positions.tolist(), name)
    mask[positions] = True
    return mask


def _is_name(form: Form, item: Any) -> bool:
    try:
        return form.names is not None and item in form.positions
    except TypeError:
        return False


def _check_meaning(form: Form, items: list[Any], positions: list[int], name: str) -> None:
    """Give a notice where numbers that were read as positions are also the names of other states."""
    if all(type(item) is int and _is_name(form, item) for item in items):
        taken = set(positions)
        if others := [
            (k, i) for k, i in zip(items, positions, strict=True) if form.positions[k] not in taken
        ]:
            number, position = others[0]
            notice(
                f"{name} takes {number} as a position, that of {form.name_state(position)}; for the state "
                f"named {number}, pass mdp.index({number}), and to confirm positions, pass a numpy array"
            )


def states_named(form: Form, name: Hashable) -> Any:
    """The positions of a label's states, or of the state with this name or with a name that prints so."""
    if isinstance(name, str) and name in form.labels:
        return form.labels[name]
    if _is_name(form, name):
        return [form.positions[name]]
    for keys in form.state_axis.readings():
        if found := [i for i, key in enumerate(keys) if str(key) == str(name)]:
            return found
    if (position := form.captions.position(name)) is not None:
        return [position]
    known = f"its labels are {', '.join(form.labels)}" if form.labels else "it has no labels"
    raise InvalidArgument(f"the model has no label or state named {name!r}; {known}")
