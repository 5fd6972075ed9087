"""Draw the logs beside the model's voltage."""

from __future__ import annotations

import io

from matplotlib.figure import Figure

from cellgauge.no_lab import traits as tr
from cellgauge.no_lab.data_sheet import DataSheet
from cellgauge.no_lab.evidence import Evidence

MOST_PANELS = 4


def picture(sheet: DataSheet, evidence: Evidence) -> bytes:
    """A PNG, with a panel for each of the first discharges."""
    shown, fitted, usual = evidence.discharges[:MOST_PANELS], evidence.fitted, evidence.typical.mean
    height = 0.3 + 3.4 * len(shown)
    figure = Figure(figsize=(9, height))
    figure.subplots_adjust(0.08, 0.5 / height, 0.98, 1 - 0.35 / height, hspace=0.35)
    panels = figure.subplots(len(shown), squeeze=False)[:, 0]
    for panel, one, soc_percent, model_v in zip(
        panels, shown, fitted.soc_percent, fitted.voltage_v, strict=False
    ):
        hours, usual_percent = (
            (one.time_s - one.time_s[0]) / 3600,
            soc_percent[0] + one.moved_percent / tr.capacity_share(usual),
        )
        usual_v = tr.voltage_v(usual, usual_percent, one.temperature_c, one.terms)
        panel.plot(
            hours,
            sheet.series * usual_v,
            color="0.7",
            lw=1,
            label=f"Typical {sheet.chemistry.name}",
        )
        panel.plot(hours, sheet.series * one.voltage_v, color="tab:blue", lw=2, label="Logged")
        panel.plot(hours, sheet.series * model_v, color="tab:orange", lw=1, label="Fitted model")
        low_v, high_v = (
            min(one.voltage_v.min(), sheet.voltage_min_v),
            max(one.voltage_v.max(), usual_v.max()),
        )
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
