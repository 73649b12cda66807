"""Expected total reward.

`_qualitative` finds the states of infinite value. `_problem` makes of the others a stochastic shortest path
problem, whose Bellman equation has one solution. Any method runs on that, and `_enclosure` proves the bounds.
"""

from lpmdp.solvers.total._qualitative import (
    QualitativeAnalysis as QualitativeAnalysis,
    qualitative_analysis as qualitative_analysis,
)
from lpmdp.solvers.total._solve import TotalReward, chain_total

__all__ = ["TotalReward", "chain_total"]
