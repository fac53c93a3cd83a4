"""The plan's constants. They were tuned together, as docs/benchmarks-continuous.md tells."""

import math
from collections.abc import Callable
from typing import NamedTuple

from ..strategies.cma_annealing import anneal_together
from ..strategies.coordinate_annealing import anneal_coordinates
from ..strategies.descent import needs_polish, polish
from ..strategies.integer_steps import is_mixed, step_integers
from ..strategies.line_scan import is_sum, scan_some_variables
from ..strategies.restarts import is_guided, quick_restart, restart
from ..strategies.turn import Turn


class Strategy(NamedTuple):
    take_turn: Callable[[Turn], None]
    share: float  # of the calls, relative to the others
    applies: Callable[[Turn], bool] = lambda turn: True
    on_log_axis: bool = True  # as well as on the linear one
    is_lucky: bool = False  # a gain says nothing of its next turn, and so earns no discount
    half_life: float = math.inf  # the turns after which its share is half as large


# The n-th restart finds a new best once in n times, so both kinds' shares fall in the same way.
STRATEGIES = {
    "quick restart": Strategy(quick_restart, 5.1, is_guided, is_lucky=True, half_life=4),
    "restart": Strategy(restart, share=5.0, is_lucky=True, half_life=2),
    "integer steps": Strategy(step_integers, share=4.0, applies=is_mixed, on_log_axis=False),
    "CMA chain": Strategy(anneal_together, share=1.2),
    "scan": Strategy(scan_some_variables, share=1.2, applies=is_sum, on_log_axis=False),
    "coordinate chain": Strategy(anneal_coordinates, share=0.35),
    "polish": Strategy(polish, share=0.15, applies=needs_polish, on_log_axis=False),
}

# The horizon is the length that a run is planned for. A very long run may be stopped at any time,
# so it plans for the default length, or for some times the calls that it has made.
HORIZON_PER_VARIABLE = 2000
HORIZON_GROWTH = 4

# A turn has a share of the horizon, but is long enough to show a gain and short enough to replay.
TURN_SHARE = 0.04
LARGEST_TURN_SHARE = 0.25
SHORTEST_TURN_PER_VARIABLE = 8
LONGEST_TURN_PER_VARIABLE = 25
TURN_OVERHEAD = 100  # calls more, since planning a turn takes as long as some dozen cheap calls

# A descent that has not found a new best has a share of the horizon, and at least a few steps.
DESCENT_SHARE = 0.2
FEWEST_DESCENT_STEPS, FEWEST_MODEL_STEPS = 10, 18  # of D + 1 calls

# Up to so many calls, descents follow a model of the cost. That saves calls, and takes time.
SCARCE_PER_VARIABLE = 80

# The last calls of a run are kept for polishing the best point.
CLOSING_SHARE = 0.08
CLOSING_PER_VARIABLE = 15
LARGEST_CLOSING_SHARE = 1 / 3

DISCOUNT = 15  # the strategy that gains fastest is charged this many times less
LEAST_GAIN = 1e-12  # of the cost; less is rounding

# The share of the calls on the logarithmic axis, which is larger while the best point is small.
LOG_SHARE = 0.1
LOG_SHARE_IF_SMALL = 0.6

PENALTY_GROWTH = 3  # each time that breaking a constraint is seen to pay
