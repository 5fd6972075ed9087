"""Take a sample into the means and the count, and tell whether it ends a gap."""

from __future__ import annotations

from cellgauge.estimators.adaptive.counting import Filter
from cellgauge.estimators.core.kernel import approach, share_in
from cellgauge.estimators.core.samples import MAX_GAP_S, Sample
from cellgauge.estimators.core.state import State
from cellgauge.estimators.readout import windows
from cellgauge.estimators.readout.windows import OVER_10_S
from cellgauge.estimators.voltage_model.kalman import FilterState
from cellgauge.estimators.voltage_model.voltage import OFFSET
from cellgauge.estimators.voltage_model.voltage_net import flattened
from cellgauge.support.jit import part

# A step beyond the model's limit is still counted if it is at most so many times the device's usual
# one, and moves at most so many points. A parked vehicle's first current stands for no such time.
RHYTHM_RATIO, MOST_STEP_PERCENT = 2.5, 10.0
# A few samples at each waking do not break a slow rhythm, but some minutes of them do.
RHYTHM_MEMORY_S = 60.0
# An unusual step of more than this is counted, but may hide a charge as a gap does.
PAUSE_S = 600.0


@part
def _count(ekf: Filter, state: FilterState, c_rate: float, counted_s: float, share: float) -> None:
    stored = c_rate * ekf.efficiency if c_rate > 0 else c_rate
    state.moved_percent += (stored - state.estimate[OFFSET]) * counted_s * (1 / 36)
    state.mean_c_rate = approach(state.mean_c_rate, c_rate, share)
    state.mean_flattened = approach(state.mean_flattened, flattened(c_rate), share)


@part
def take_sample(ekf: Filter, state: State, sample: Sample) -> bool:
    """Returns whether it ends a gap."""
    elapsed_s, limit_s = sample.elapsed_s * state.has_started, RHYTHM_RATIO * state.rhythm_s
    c_rate = sample.current_a * ekf.c_rate_per_a
    is_usual = elapsed_s <= limit_s and abs(c_rate) * elapsed_s <= 36 * MOST_STEP_PERCENT
    is_counted = is_usual or sample.counted_s >= elapsed_s
    is_gap = not is_counted or elapsed_s > max(limit_s, PAUSE_S)
    usual_s = min(elapsed_s, max(limit_s, MAX_GAP_S))
    state.rhythm_s = approach(state.rhythm_s, usual_s, share_in(elapsed_s, RHYTHM_MEMORY_S))
    counted_s, lasting_a = elapsed_s, sample.current_a
    if not is_counted:
        counted_s, lasting_a = 0.0, 0.0
    share = windows.add_time(state, sample.elapsed_s, counted_s)
    state.mean_v[OVER_10_S] = approach(state.mean_v[OVER_10_S], sample.voltage_v, share)
    state.mean_a[OVER_10_S] = approach(state.mean_a[OVER_10_S], lasting_a, share)
    # After a gap the filter takes the sample as it is, under whatever load.
    share = 1.0 if is_gap else share
    state.filter.mean_v = approach(state.filter.mean_v, sample.voltage_v, share)
    _count(ekf, state.filter, c_rate, counted_s, share)
    return bool(is_gap)
