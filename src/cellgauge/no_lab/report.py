"""Say what was found, how wrong such a gauge has been on other cells, and what would be better."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from cellgauge.estimators.core.model import Expectations
from cellgauge.estimators.voltage_model.voltage_net import (
    HYSTERESIS,
    MINUTE_LAG,
    ROOM_C,
    flattened,
)
from cellgauge.no_lab import traits as tr
from cellgauge.no_lab.data_sheet import DataSheet
from cellgauge.no_lab.evidence import Evidence
from cellgauge.no_lab.fit_cell import Belief
from cellgauge.no_lab.settings import measured
from cellgauge.no_lab.typical import SourceCell

# A trait whose spread the logs leave above this share of the typical one has stayed typical.
TYPICAL_SHARE = 0.75
# A capacity this far from the typical one is remarked on, and a fit that errs by this share of the
# top voltage.
DISAGREEMENT_SHARE, POOR_FIT_SHARE = 0.15, 0.01
WHOLE_COVERAGE = 0.8
TRIALS = {
    "fresh": "Switched on when full",
    "midway": "Switched on in mid-discharge, after 5 minutes",
    "learnt": "From the second discharge on, with the state kept",
}
FAMILY_NAMES = {"li-ion": "lithium-ion", "lfp": "LFP"}
TYPICAL, LOGS = "typical", "from the logs"


def _ohms(sheet: DataSheet, belief: Belief) -> tuple[float, float]:
    """At half charge and room temperature, after some seconds at 1C; and its logarithm's spread."""
    terms = np.array([1, flattened(1.0), 1])
    parts = (
        tr.resistances_v(belief.mean, np.array([50.0]), np.array([ROOM_C]))[0, :MINUTE_LAG] * terms
    )
    spread = np.linalg.norm(parts @ belief.root[tr.RESISTANCE][:MINUTE_LAG]) / parts.sum()
    return float(parts.sum() * sheet.series / sheet.capacity_ah), float(spread)


def _capacity_ah(sheet: DataSheet, belief: Belief) -> tuple[float, float]:
    spread = np.linalg.norm(belief.root[tr.CAPACITY])
    return float(sheet.capacity_ah * np.exp(belief.mean[tr.CAPACITY])), float(spread)


def _cold_factor(sheet: DataSheet, belief: Belief) -> tuple[float, float]:
    shares = np.exp(belief.mean[tr.RESISTANCE])[:HYSTERESIS]
    growth = np.c_[belief.mean, belief.root][tr.COLD][:HYSTERESIS]
    mean, *root = shares @ growth / shares.sum()
    return float(np.exp(mean)), float(np.linalg.norm(root))


def found(
    sheet: DataSheet, usual: Belief, evidence: Evidence | None
) -> Iterator[tuple[str, str, str]]:
    """Each trait's name, its value with two standard deviations, and its origin."""
    belief = evidence.logged.belief if evidence else usual
    # Without the current, the logs tell only the resistance's product with the capacity.
    readers = (
        ("Capacity", _capacity_ah),
        ("Resistance at 25 °C", _ohms),
        ("Resistance at 0 °C", _cold_factor),
    )
    for (name, read), unit in zip(readers, ("Ah", "Ω", "times that"), strict=True):
        (value, spread), (usual_value, usual_spread) = read(sheet, belief), read(sheet, usual)
        text = f"{1e3 * value:.3g} mΩ" if unit == "Ω" and value < 0.9 else f"{value:.3g} {unit}"
        is_told = (
            spread < TYPICAL_SHARE * usual_spread or abs(np.log(value / usual_value)) > usual_spread
        )
        if evidence and is_told and (evidence.has_current or unit != "Ah"):
            yield name, f"{text} ± {200 * spread:.0f} %", LOGS
        else:
            yield name, text, TYPICAL
    if evidence is None:
        yield "Voltage curve", f"of {sheet.chemistry.name}", TYPICAL
        return
    socs = np.concatenate(evidence.fitted.soc_percent).clip(0, 100)
    error_mv = 1e3 * sheet.series * evidence.fitted.error_v
    rest = "" if evidence.logged.coverage > 0.95 else ", and typical beyond"
    yield (
        "Voltage curve",
        f"fits within {error_mv:.0f} mV RMS",
        f"{LOGS} between {socs.min():.0f} and {socs.max():.0f} %{rest}",
    )
    if load_c_rate := evidence.logged.load_c_rate:
        hours = sum(np.ptp(one.time_s) for one in evidence.discharges) / 3600
        load_a = load_c_rate * _capacity_ah(sheet, belief)[0]
        yield (
            "Load",
            f"about {load_a:.2g} A for {hours:.3g} h",
            "taken to be steady, at the rated capacity",
        )


def doubts(sheet: DataSheet, evidence: Evidence | None) -> Iterator[str]:
    yield from sheet.doubts()
    if evidence is None:
        return
    yield from (f"{name}: holds no discharge, and was left out." for name in evidence.unused)
    logged_ah, usual_ah = (
        _capacity_ah(sheet, b)[0] for b in (evidence.logged.belief, evidence.typical)
    )
    if abs(logged_ah / usual_ah - 1) > DISAGREEMENT_SHARE:
        causes = "is worn or overrated" if logged_ah < usual_ah else "is underrated"
        yield (
            f"By the logs the battery holds {logged_ah:.3g} Ah, which is "
            f"{100 * logged_ah / sheet.capacity_ah:.0f} % of the data sheet's "
            f"{sheet.capacity_ah:g} Ah. The gauge goes by "
            f"the logs. Either the battery {causes}, or the logged current is off."
        )
    if evidence.fitted.error_v > POOR_FIT_SHARE * sheet.voltage_max_v:
        cause = (
            "the wiring, and the chemistry" if evidence.has_current else "that the load was steady"
        )
        yield (
            "The model follows the logs poorly, so expect larger errors. Look at the plot, and "
            f"check {cause}."
        )
    if evidence.left_out:
        yield (
            f"Only the first {len(evidence.discharges)} discharges were used, and "
            f"{evidence.left_out} later ones were not."
        )


def _cautions(sheet: DataSheet, has_current: bool, evidence: Evidence | None) -> Iterator[str]:
    family = sheet.chemistry.family
    if family == "lfp" and not has_current:
        yield (
            "LFP without a current sensor is poor: its voltage is nearly flat from 20 to 95 %, so "
            "this gauge is little more than a guess there."
        )
    elif family == "lfp":
        yield (
            "On LFP the voltage says little in the middle. Let the gauge see a full charge now "
            "and then."
        )
    if family == "lead-acid":
        yield (
            "Lead-acid rests on one battery, of 17 Ah, which was discharged at room temperature in "
            "6 to 40 hours. There was no second one to measure errors on, so expect large ones."
        )
    if evidence and evidence.logged.coverage < WHOLE_COVERAGE:
        yield (
            f"The logs span only {100 * evidence.logged.coverage:.0f} % of the charge, so the "
            "errors are those of a gauge with no log."
        )


def _next_step(has_current: bool, evidence: Evidence | None) -> str:
    if evidence is None or evidence.logged.coverage < WHOLE_COVERAGE:
        what = "voltage and current" if has_current else "the voltage under a steady load"
        return (
            f"Log {what} from full to cut-off, as the sketch in arduino does, and run cellgauge "
            "new again with --logs."
        )
    if not has_current:
        return "Add a current sensor, and run cellgauge new again without --no-current."
    return (
        "Have the cell cycled under your loads and at your temperatures, and give those logs "
        "to cellgauge init."
    )


def expectations(
    sheet: DataSheet,
    has_current: bool,
    usual: Belief,
    evidence: Evidence | None,
    sources: Sequence[SourceCell],
) -> Expectations:
    has_log = evidence is not None and evidence.logged.coverage >= WHOLE_COVERAGE
    mode = sheet.chemistry.family, has_current, has_log
    rows = [one for one in measured() if (one.family, one.has_current, one.has_log) == mode]
    errors = {
        title: (round(float(np.mean(own)), 1), round(max(own), 1))
        for name, title in TRIALS.items()
        if (own := [getattr(one, name) for one in rows])
    }
    basis = "No error was measured on this battery."
    if rows:
        basis += (
            f" These were measured on {len(rows)} other {FAMILY_NAMES[mode[0]]} cells in a "
            "lab, with gauges made "
            "from their data "
            f"sheets{' and one discharge with its current' * has_log}"
            f"{', for no current sensor' * (not has_current)}. "
            "Each cell was left out of the typical numbers and of the tuning. The band held "
            f"{np.mean([one.band_percent for one in rows]):.0f} % of the readings."
        )
    return Expectations(
        basis=basis,
        errors=errors,
        cautions=(*_cautions(sheet, has_current, evidence), *doubts(sheet, evidence)),
        next_step=_next_step(has_current, evidence),
        found=tuple(found(sheet, usual, evidence)),
        credits=tuple(f"{cell.name}: {cell.credit} ({cell.licence})" for cell in sources),
    )
