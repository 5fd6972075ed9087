"""The slots that the readout works on, and the outputs that it gives."""

from cellgauge.estimators.core.kernel import SOC_OUTPUT, Output

# Outputs that hang on thresholds may switch one update apart in float32, now and then.
OUTPUTS = (
    SOC_OUTPUT,
    Output(
        "display_soc_percent",
        "display_centipercent",
        100,
        "The SOC to show: 10000 at full, 0 at cut-off. It never rises in discharge.",
        0.1,
        stray_share=0.03,
    ),
    Output(
        "uncertainty_percent",
        "uncertainty_centipercent",
        100,
        "The raw SOC is within this of the truth about 95 times in 100.",
        0.05,
        relative=0.01,
    ),
    Output(
        "time_to_empty_s",
        "seconds_to_empty",
        1,
        "Until cut-off under the recent load; -1 if not discharging.",
        2,
        relative=0.01,
        stray_share=0.03,
        may_be_absent=True,
    ),
    Output(
        "time_to_full_s",
        "seconds_to_full",
        1,
        "Until the end of the CV phase; -1 if not charging.",
        2,
        relative=0.01,
        stray_share=0.03,
        may_be_absent=True,
    ),
    Output(
        "out_of_range",
        "out_of_range",
        1,
        "1 if the last sample lay outside what the model was trained on, else 0.",
    ),
)
MARK_FULL = "Optional: the charger says that it has finished. The display then reads 10000."
HEALTH_OUTPUT = Output(
    "health_percent",
    "health_centipercent",
    100,
    "The capacity as learnt in service, over the rated capacity.",
    0.05,
)
