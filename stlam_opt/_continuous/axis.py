"""Whether a step searches on the linear axis or a logarithmic one.

Zero is special at the end of a range. Inside one, the cost must first have shown it to be.
"""

from .log_box import LogBox, is_small, spans_decades
from .step import Step

LINEAR, LOG = "", "log "  # the axes' accounts, and how the names of their strategies' begin

_UNLIKELY, _POSSIBLE, _LIKELY = 0.1, 0.4, 0.7  # the share of the calls on the logarithmic axis
_WAIT = 0.3  # of the run, while that axis is unlikely to help
_TRIAL = 0.15  # of the run, in which it may show that the best point is small
_STEEP, _STEEPEST = 1e3, 1e9  # a random point's cost over the best one's
_ZERO = 1e-7  # in units of scale


def choose_axis(step: Step, horizon: float) -> tuple[str, float]:
    """Move the step to the axis that is behind its share of the calls. Return both."""
    box, memory, (x, cost) = step.box, step.memory, step.best
    is_small_best, drop = is_small(box, x), memory.typical_cost / (abs(cost) or 1e-300)
    # A best point that is zero throughout tells of no scale.
    if is_small_best and drop > _STEEPEST and (abs(x) > _ZERO * box.scale).any():
        memory.too_wide = True
    one_sign, both_signs = spans_decades(box)
    chosen = one_sign | (both_signs & memory.too_wide)
    if not chosen.any():
        return LINEAR, 1.0
    share, wait, charged = _UNLIKELY, _WAIT * horizon, memory.charged.get(LOG, 0)
    if (memory.too_wide or drop > _STEEP) and (is_small_best or charged < _TRIAL * horizon):
        share, wait = _LIKELY if is_small_best else _POSSIBLE, 0.0
    if charged / share + wait > memory.charged.get(LINEAR, 0) / (1 - share):
        return LINEAR, 1 - share
    near = x if share > _UNLIKELY and step.rng.random() < 0.5 else box.x0
    step.change_box(LogBox(box, chosen, near, step.rng))
    return LOG, share
