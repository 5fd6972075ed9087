"""The filter's state and constants, the counting at each sample, and what is read off them."""

from __future__ import annotations

import math
from typing import NamedTuple

from cellgauge.estimators.adaptive import charger
from cellgauge.estimators.adaptive.noise import Spreads
from cellgauge.estimators.adaptive.wide import Wide
from cellgauge.estimators.core.kernel import clamp
from cellgauge.estimators.core.state import Slot, State, StateTable
from cellgauge.estimators.voltage_model.interval import (
    GIVEN_VARIANCE,
    fourth_share,
)
from cellgauge.estimators.voltage_model.unknowns import (
    CHARGE,
    GAIN_ERROR,
    OFFSET,
    PAIRS,
    UNKNOWNS,
    fade,
    pair,
)
from cellgauge.estimators.voltage_model.voltage_net import (
    CURRENT,
    FLATTENED,
    SLOW_LAG,
    TERMS,
    Net,
    flattened,
)
from cellgauge.support.jit import part

# A start under this much current is as likely under load as not.
LOADED_C_RATE = 0.15

LEARNER = StateTable(
    "learner",
    (
        Slot("mean_v", "V", "since the last update, as are the next three"),
        Slot("mean_c_rate", "C"),
        Slot("mean_flattened", "C"),
        Slot("moved_percent", "%", "as counted, before any correction"),
        Slot("charge_remainder", "%", "what a float has rounded away from the charge"),
        Slot("cycles", "", "the charge taken so far, in full discharges"),
        Slot("cycles_remainder", ""),
        Slot("above_percent", "%", "the recent lowest charge"),
        Slot("below_percent", "%", "the recent highest"),
        Slot("misfit", "", "the mean squared innovation, over its variance"),
        Slot("age_s", "s", "since the last start"),
        *charger.SLOTS,
        Slot("capacity_share", "", "of the model's capacity, as learnt", 0, 1.5),
        Slot("terms", "C", "of the voltage model", count=TERMS),
        Slot(
            "estimate",
            "",
            "charge, offset, gain error, series, polarisation, ADC gain, model error, lag, ways",
            count=UNKNOWNS,
        ),
        Slot("covariance", "", "its lower triangle", count=PAIRS),
        Slot("resistances", "V at 1C", "from the network", count=TERMS, kept=False),
        Slot("slopes", "", "of the last measurement", count=UNKNOWNS, kept=False),
        Slot("with_measured", "", "each unknown's covariance with it", count=UNKNOWNS, kept=False),
    ),
)


def with_unknowns(count: int) -> StateTable:
    table = LEARNER.changed("covariance", count=count * (count + 1) // 2)
    for name in ("estimate", "slopes", "with_measured"):
        table = table.changed(name, count=count)
    # The other terms are set anew at each update.
    return table.changed("terms", unsaved=(CURRENT, FLATTENED, SLOW_LAG))


class Learner(NamedTuple):
    net: Net
    spreads: Spreads
    c_rate_per_a: float
    efficiency: float
    is_rated: bool
    wide: Wide | None


@part
def gather(
    learner: Learner,
    state: State,
    voltage_v: float,
    current_a: float,
    counted_s: float,
    share: float,
) -> None:
    """Take in a sample, which has this share of the means."""
    c_rate = current_a * learner.c_rate_per_a
    stored = c_rate * learner.efficiency if c_rate > 0 else c_rate
    state.moved_percent += (stored - state.estimate[OFFSET]) * counted_s / 36
    state.mean_v += share * (voltage_v - state.mean_v)
    state.mean_c_rate += share * (c_rate - state.mean_c_rate)
    state.mean_flattened += share * (flattened(c_rate) - state.mean_flattened)


@part
def charge_percent(state: State) -> float:
    moved = state.moved_percent * (1 + state.estimate[GAIN_ERROR])
    return clamp(state.estimate[CHARGE] + moved, 0.0, 100.0)


@part
def held_share(learner: Learner, state: State) -> float:
    """The points of the model's basis in a point of what the cell now holds."""
    if not learner.is_rated:
        return 1.0
    claimed = fourth_share(max(1 - state.capacity_share, 0.0) / learner.spreads.least_loss)
    return float(1 + claimed * (1 / (1 + state.estimate[GAIN_ERROR]) - 1))


@part
def soc_percent(learner: Learner, state: State) -> float:
    return max(100 - (100 - charge_percent(state)) * held_share(learner, state), 0.0)


@part
def is_a_load(state: State, c_rate: float, is_steady: bool) -> bool:
    """Whether a measured discharge is mostly not the sensor's offset, and not its noise."""
    true = c_rate + state.estimate[OFFSET]
    return bool(
        2 * true > c_rate and (is_steady or true**2 > state.covariance[pair(OFFSET, OFFSET)])
    )


@part
def band_percent(learner: Learner, state: State) -> float:
    spreads = learner.spreads
    of_count = spreads.band_share * (100 - state.estimate[CHARGE])
    variance = state.covariance[CHARGE] + spreads.band_percent**2 + of_count**2
    return min(spreads.band_scale * math.sqrt(variance), 100.0)


@part
def set_soc(learner: Learner, state: State, soc_percent: float) -> None:
    """Take the caller's SOC, and keep what was learnt."""
    state.estimate[CHARGE] = max(100 - (100 - soc_percent) / held_share(learner, state), 0.0)
    state.moved_percent = 0.0
    fade(state, CHARGE, 0.0, GIVEN_VARIANCE)
