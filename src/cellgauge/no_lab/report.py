"""Say what was found, how wrong such a gauge has been on other cells, and what would be better."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from cellgauge.estimators.core.model import Expectations
from cellgauge.estimators.voltage_model.voltage_net import HYSTERESIS, MINUTE_LAG, ROOM_C, flattened
from cellgauge.no_lab import cell_parameters as cp
from cellgauge.no_lab.data_sheet import DataSheet
from cellgauge.no_lab.fit_cell import Gaussian
from cellgauge.no_lab.fit_logs import LogFit
from cellgauge.no_lab.settings import measured
from cellgauge.no_lab.typical import SourceCell

# A parameter whose spread the logs leave above this share of the prior's has stayed typical.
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
TYPICAL, LOGS = "typical", "from the logs"


def _ohms(sheet: DataSheet, estimate: Gaussian) -> tuple[float, float]:
    """At half charge and room temperature, after some seconds at 1C; and its logarithm's spread."""
    terms = np.array([1, flattened(1.0), 1])
    parts = (
        cp.resistances_v(estimate.mean, np.array([50.0]), np.array([ROOM_C]))[0, :MINUTE_LAG]
        * terms
    )
    spread = np.linalg.norm(parts @ estimate.cov_root[cp.RESISTANCE][:MINUTE_LAG]) / parts.sum()
    return float(parts.sum() * sheet.series / sheet.capacity_ah), float(spread)


def _capacity_ah(sheet: DataSheet, estimate: Gaussian) -> tuple[float, float]:
    spread = np.linalg.norm(estimate.cov_root[cp.CAPACITY])
    return float(sheet.capacity_ah * np.exp(estimate.mean[cp.CAPACITY])), float(spread)


def _cold_factor(sheet: DataSheet, estimate: Gaussian) -> tuple[float, float]:
    shares = np.exp(estimate.mean[cp.RESISTANCE])[:HYSTERESIS]
    growth = np.c_[estimate.mean, estimate.cov_root][cp.COLD][:HYSTERESIS]
    mean, *cov_root = shares @ growth / shares.sum()
    return float(np.exp(mean)), float(np.linalg.norm(cov_root))


def found(
    sheet: DataSheet, prior: Gaussian, log_fit: LogFit | None
) -> Iterator[tuple[str, str, str]]:
    """Each parameter's name, its value with two standard deviations, and its origin."""
    estimate = log_fit.posterior if log_fit else prior
    # Without the current, the logs tell only the resistance's product with the capacity.
    readers = (
        ("Capacity", _capacity_ah),
        ("Resistance at 25 °C", _ohms),
        ("Resistance at 0 °C", _cold_factor),
    )
    for (name, read), unit in zip(readers, ("Ah", "Ω", "times that"), strict=True):
        (value, spread), (prior_value, prior_spread) = read(sheet, estimate), read(sheet, prior)
        text = f"{1e3 * value:.3g} mΩ" if unit == "Ω" and value < 0.9 else f"{value:.3g} {unit}"
        is_told = (
            spread < TYPICAL_SHARE * prior_spread or abs(np.log(value / prior_value)) > prior_spread
        )
        if log_fit and is_told and (log_fit.has_current or unit != "Ah"):
            yield name, f"{text} ± {200 * spread:.0f} %", LOGS
        else:
            yield name, text, TYPICAL
    if log_fit is None:
        yield "Voltage curve", f"of {sheet.chemistry.name}", TYPICAL
        return
    socs = np.concatenate(log_fit.fitted.soc_percent).clip(0, 100)
    error_mv = 1e3 * sheet.series * log_fit.fitted.error_v
    rest = "" if log_fit.posterior.coverage > 0.95 else ", and typical beyond"
    yield (
        "Voltage curve",
        f"fits within {error_mv:.0f} mV RMS",
        f"{LOGS} between {socs.min():.0f} and {socs.max():.0f} %{rest}",
    )
    if load_c_rate := log_fit.posterior.load_c_rate:
        hours = sum(np.ptp(one.time_s) for one in log_fit.discharges) / 3600
        load_a = load_c_rate * _capacity_ah(sheet, estimate)[0]
        yield (
            "Load",
            f"about {load_a:.2g} A for {hours:.3g} h",
            "taken to be steady, at the rated capacity",
        )


def input_warnings(sheet: DataSheet, log_fit: LogFit | None) -> Iterator[str]:
    yield from sheet.warnings()
    if log_fit is None:
        return
    yield from (f"{name}: holds no discharge, and was left out." for name in log_fit.unused)
    logged_ah, prior_ah = (_capacity_ah(sheet, b)[0] for b in (log_fit.posterior, log_fit.prior))
    if abs(logged_ah / prior_ah - 1) > DISAGREEMENT_SHARE:
        causes = "is worn or overrated" if logged_ah < prior_ah else "is underrated"
        yield (
            f"By the logs the battery holds {logged_ah:.3g} Ah, which is "
            f"{100 * logged_ah / sheet.capacity_ah:.0f} % of the data sheet's "
            f"{sheet.capacity_ah:g} Ah. The gauge goes by "
            f"the logs. Either the battery {causes}, or the logged current is off."
        )
    if log_fit.fitted.error_v > POOR_FIT_SHARE * sheet.voltage_max_v:
        cause = (
            "the wiring, and the chemistry" if log_fit.has_current else "that the load was steady"
        )
        yield (
            "The model follows the logs poorly, so expect larger errors. Look at the plot, and "
            f"check {cause}."
        )
    if log_fit.left_out:
        yield (
            f"Only the first {len(log_fit.discharges)} discharges were used, and "
            f"{log_fit.left_out} later ones were not."
        )


def _cautions(sheet: DataSheet, has_current: bool, log_fit: LogFit | None) -> Iterator[str]:
    family = sheet.chemistry.family
    if family.no_current_caution and not has_current:
        yield family.no_current_caution
    elif family.caution:
        yield family.caution
    if log_fit and log_fit.posterior.coverage < WHOLE_COVERAGE:
        yield (
            f"The logs span only {100 * log_fit.posterior.coverage:.0f} % of the charge, so the "
            "errors are those of a gauge with no log."
        )


def _next_step(has_current: bool, log_fit: LogFit | None) -> str:
    if log_fit is None or log_fit.posterior.coverage < WHOLE_COVERAGE:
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
    prior: Gaussian,
    log_fit: LogFit | None,
    sources: Sequence[SourceCell],
) -> Expectations:
    has_log = log_fit is not None and log_fit.posterior.coverage >= WHOLE_COVERAGE
    mode = sheet.chemistry.family.name, has_current, has_log
    rows = [one for one in measured() if (one.family, one.has_current, one.has_log) == mode]
    errors = {
        title: (round(float(np.mean(own)), 1), round(max(own), 1))
        for name, title in TRIALS.items()
        if (own := [getattr(one, name) for one in rows])
    }
    basis = "No error was measured on this battery."
    if rows:
        basis += (
            f" These were measured on {len(rows)} other {sheet.chemistry.family.title} cells in a "
            "lab, with gauges made from their data "
            f"sheets{' and one discharge with its current' * has_log}"
            f"{', for no current sensor' * (not has_current)}. "
            "Each cell was left out of the typical numbers"
            f"{', but helped to tune the filter' if has_current else ' and of the tuning'}. "
            "The band held "
            f"{np.mean([one.band_percent for one in rows]):.0f} % of the readings."
        )
    return Expectations(
        basis=basis,
        errors=errors,
        cautions=(*_cautions(sheet, has_current, log_fit), *input_warnings(sheet, log_fit)),
        next_step=_next_step(has_current, log_fit),
        found=tuple(found(sheet, prior, log_fit)),
        credits=tuple(f"{cell.name}: {cell.credit} ({cell.licence})" for cell in sources),
    )
