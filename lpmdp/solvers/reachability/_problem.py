"""Reachability as a total reward: each step earns its chance of entering a state of probability 1."""

import numpy as np

from lpmdp.graph import Graph, Mask
from lpmdp.model import Rows
from lpmdp.solvers.total import QualitativeAnalysis


def settled_by_graph(rows: Rows, sense: str, targets: Mask, avoid: Mask) -> QualitativeAnalysis:
    """The states of probability 0 and 1, and the end components among the others.

    No state is both in `targets` and in `avoid`.
    """
    graph, choice = Graph.of(rows), rows.starts[:-1].copy()
    if sense == "max":
        possibly, surely = graph.reaching_sets(targets, ~avoid[graph.owners], choice)
        least, greatest, limits = ~possibly, surely, (0.0, 1.0)
        groups, internal = graph.end_components((possibly & ~surely)[graph.owners])
    else:  # the least probability is 0 in every end component without a target, so none is left
        never = ~graph.always_reaching(targets, avoid, choice)
        least, greatest, limits = ~graph.reaching(never, ~targets[graph.owners]), never, (-1.0, 0.0)
        groups, internal = graph.end_components(~graph.everything)
    nowhere = np.zeros(rows.n_states, bool)
    return QualitativeAnalysis(
        graph, least, greatest, limits, choice, graph.everything, groups, internal, nowhere
    )
