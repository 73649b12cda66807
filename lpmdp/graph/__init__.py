"""The structure of a model: classes, end components, reachability and sweep orders.

States and pairs are given by position. Nothing here recurses, and no probability is too small to count.
"""

from lpmdp.graph._analysis import (
    EndComponent,
    can_reach,
    communicating_classes,
    condensation,
    end_components,
    gauss_seidel_order,
    reachable,
    terminal_states,
)
from lpmdp.graph._components import (
    Components as Components,
    search_components as search_components,
    solving_order as solving_order,
    strong_components as strong_components,
)
from lpmdp.graph._graph import Graph as Graph, Mask as Mask
from lpmdp.graph._order import checked_order as checked_order
from lpmdp.graph._renumbering import Renumbering as Renumbering, renumbered_rows as renumbered_rows
from lpmdp.graph._summary import summary as summary

__all__ = [
    "EndComponent",
    "can_reach",
    "communicating_classes",
    "condensation",
    "end_components",
    "gauss_seidel_order",
    "reachable",
    "terminal_states",
]
