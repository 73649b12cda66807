"""Closing the gap between the two bounds, by nested decomposition.

Unless a premise has a backup, the worst case over MDPs is one finite LP. A state needs a successor for
each point, but that successor matters only through the x_i, which have one backup fewer. So the states
form a tree of depth n, with up to (n + 1)! leaves. The search never lists it. It follows the widest gap down
the tree, and on the way back adds a state to the model and some flows to the inequalities. Both serve every
other branch too.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from lpmdp._base.arrays import Matrix, Vector
from lpmdp.formulations import Deadline
from lpmdp.verify.worst._cuts import NOISE, Cuts
from lpmdp.verify.worst._game import attaining_game
from lpmdp.verify.worst._run import size_of
from lpmdp.verify.worst._states import States

# For this many programs, which take about a second, the search aims to be exact whatever gap is allowed.
_FREE_PROGRAMS = 300


class Attained(NamedTuple):
    """A model, with the scaled profile of each state. Its first state is the worst."""

    model: Any
    profiles: Matrix


def search(cuts: Cuts, gap: float, deadline: Deadline) -> Attained:
    """Find a bad model, and add to `cuts` until they allow none that is worse by over the share `gap`."""
    run = cuts.run
    # The model needs a state at the full distance from v* too, since a premise may speak of that distance.
    forms = [run.scaled(run.measure), np.eye(len(run.scales))[run.unit]]
    if run.over == "operators":
        return Attained(*attaining_game(cuts, [_worse_side(cuts, form) for form in forms]))
    states = States(run)
    for form in reversed(forms):
        while deadline.remaining > 0:
            side, lower = _worse_side(cuts, form), max(states.top(form), states.top(-form))
            allowed = gap * lower if states.n_programs > _FREE_PROGRAMS else 0.0
            if cuts.top(side).value - lower <= allowed + NOISE * size_of(form):
                break
            if not _tighten(cuts, states, side, len(run.scales)):
                break
    return Attained(*states.attaining([max(form, -form, key=states.top) for form in forms]))


def _worse_side(cuts: Cuts, form: Vector) -> Vector:
    return max(form, -form, key=lambda side: cuts.top(side).value)


def _tighten(cuts: Cuts, states: States, form: Vector, depth: int) -> bool:
    """One pass down and up, for the top of this form. Return whether anything was learnt.

    Without premises the pass ends by itself. They can lead round in a circle, which `depth` cuts off.
    """
    inputs, known = cuts.run.inputs, len(states.profiles)
    flows = states.grow(form)
    gaps = [cuts.top(flow @ inputs).value - states.top(flow @ inputs) for flow in flows]
    learnt = False
    if depth and max(gaps, default=0) > NOISE * size_of(form):
        learnt = _tighten(cuts, states, flows[int(np.argmax(gaps))] @ inputs, depth - 1)
        states.grow(form)
    for flow in flows:
        learnt |= cuts.offer(flow / size_of(flow))
    return learnt or len(states.profiles) > known
