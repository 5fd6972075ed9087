"""Tell a user what the reader made of a log."""

from __future__ import annotations

from typing import Any

from cellgauge.cli.options import as_flags
from cellgauge.dataset.survey.overview import overview
from cellgauge.logs.findings import Reading
from cellgauge.support import terminal


def inspection(name: str, reading: Reading) -> dict[str, Any]:
    findings = {"inferred": list(reading.notes), "doubts": list(reading.doubts)}
    return {"file": name, "format": reading.format, **overview(reading.table), **findings}


def show(facts: dict[str, Any]) -> None:
    step = f", typically {facts['median_step_s']:.4g} s apart" if facts["median_step_s"] else ""
    terminal.say(f"{facts['file']}: {facts['format']}")
    terminal.say(f"{facts['rows']:,} rows over {_duration(facts['duration_s'])}{step}.")
    terminal.show_table(
        ["column", "lowest", "highest", "empty"],
        (
            [name, _number(span["min"]), _number(span["max"]), span["missing"]]
            for name, span in facts["ranges"].items()
        ),
    )
    gaps = [
        f"{_duration(gap['length_s'])} at {gap['at_s']:,.0f} s" for gap in facts["longest_gaps"]
    ]
    terminal.say(
        f"Gaps: {facts['gap_count']}" + (f". Longest: {'; '.join(gaps)}." if gaps else ".")
    )
    if "cycles" in facts:
        terminal.say(
            f"Charge: {facts['charged_ah']:.4g} Ah in, {facts['discharged_ah']:.4g} Ah out."
        )
        largest = (
            f", the largest discharge {facts['capacity_ah']:.4g} Ah" if facts["cycles"] else ""
        )
        terminal.say(f"Cycles: {facts['cycles']}{largest}.")
    for title, key in (("Inferred", "inferred"), ("Doubts", "doubts")):
        terminal.say(
            f"{title}:" + ("".join(f"\n  - {as_flags(line)}" for line in facts[key]) or " none.")
        )


def _number(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 1e6 else f"{value:.7g}"


def _duration(seconds: float) -> str:
    for unit, length_s in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length_s:
            return f"{seconds / length_s:.1f} {unit}"
    return f"{seconds:.4g} s"
