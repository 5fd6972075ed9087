"""Draw the logs beside the model's voltage."""

from __future__ import annotations

import io

from matplotlib.figure import Figure

from cellgauge.no_lab import cell_parameters as cp
from cellgauge.no_lab.data_sheet import DataSheet
from cellgauge.no_lab.fit_logs import LogFit

MOST_PANELS = 4


def picture(sheet: DataSheet, log_fit: LogFit) -> bytes:
    """A PNG, with a panel for each of the first discharges."""
    shown, fitted, prior = log_fit.discharges[:MOST_PANELS], log_fit.fitted, log_fit.prior.mean
    height = 0.3 + 3.4 * len(shown)
    figure = Figure(figsize=(9, height))
    figure.subplots_adjust(0.08, 0.5 / height, 0.98, 1 - 0.35 / height, hspace=0.35)
    panels = figure.subplots(len(shown), squeeze=False)[:, 0]
    for panel, one, soc_percent, model_v in zip(
        panels, shown, fitted.soc_percent, fitted.voltage_v, strict=False
    ):
        hours = (one.time_s - one.time_s[0]) / 3600
        prior_percent = soc_percent[0] + one.moved_percent / cp.capacity_share(prior)
        prior_v = cp.voltage_v(prior, prior_percent, one.temperature_c, one.terms)
        typical = f"Typical {sheet.chemistry.name}"
        panel.plot(hours, sheet.series * prior_v, color="0.7", lw=1, label=typical)
        panel.plot(hours, sheet.series * one.voltage_v, color="tab:blue", lw=2, label="Logged")
        panel.plot(hours, sheet.series * model_v, color="tab:orange", lw=1, label="Fitted model")
        low_v = min(one.voltage_v.min(), sheet.voltage_min_v)
        high_v = max(one.voltage_v.max(), prior_v.max())
        margin_v = 0.05 * (high_v - low_v)
        panel.set(
            xlabel="Hours",
            ylabel="Voltage / V",
            ylim=(sheet.series * (low_v - margin_v), sheet.series * (high_v + margin_v)),
        )
        ends = soc_percent[[0, one.last_row]].clip(0, 100)
        panel.set_title(
            f"{one.name}: from {ends[0]:.0f} to {ends[1]:.0f} %", loc="left", parse_math=False
        )
        panel.grid(color="0.92")
    panels[0].legend(loc="lower left")
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=100, metadata={"Software": None})
    return stream.getvalue()
