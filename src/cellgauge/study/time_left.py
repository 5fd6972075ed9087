"""Tell how far a run has come, and about how long it has to go."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from cellgauge.support import terminal

# Rough seconds on the sample with two cores. A larger study stretches them all, as its first show.
STAGE_S = {"ingest": 1, "prepare": 1, "features": 1, "identify": 6, "report": 6, "track": 8}
# The same for each model, and for training the kinds that take longer.
MODEL_S = {"train": 4, "evaluate": 3, "export": 3}
TRAINING_S = {"adaptive": 30, "gauge": 60, "voltage_gauge": 30}
# The pace so far counts as much as the guess once this much is done.
TRUSTED_AFTER_S = 15

DOING = {
    "ingest": "Reading the logs",
    "prepare": "Cleaning, labelling and splitting",
    "features": "Choosing inputs",
    "identify": "Fitting the cell model",
    "train": "Training",
    "evaluate": "Scoring the models",
    "export": "Writing and verifying the C",
    "report": "Drawing the report",
    "track": "Recording in MLflow",
}


@dataclass
class TimeLeft:
    kinds: Mapping[str, str]
    """Of each model."""
    clock: Callable[[], float] = time.monotonic
    _done: set[tuple[str, str]] = field(default_factory=set)

    def __post_init__(self) -> None:
        self._start_s = self.clock()
        self._costs_s = {(stage, ""): cost_s for stage, cost_s in STAGE_S.items()}
        for name, kind in self.kinds.items():
            self._costs_s |= {(stage, name): cost_s for stage, cost_s in MODEL_S.items()}
            self._costs_s["train", name] = TRAINING_S.get(kind, MODEL_S["train"])

    def finish(self, stage: str, model: str | None = None) -> None:
        self._done |= {key for key in self._costs_s if key[0] == stage and model in (None, key[1])}

    def seconds(self) -> float:
        done_s = sum(self._costs_s[key] for key in self._done)
        pace = (self.clock() - self._start_s + TRUSTED_AFTER_S) / (done_s + TRUSTED_AFTER_S)
        return pace * (sum(self._costs_s.values()) - done_s)

    def tell(self, stage: str) -> None:
        if stage not in DOING:
            return
        names = [name for name in self.kinds if (stage, name) in self._costs_s.keys() - self._done]
        if stage in MODEL_S and not names:
            return
        left_s = self.seconds()
        left = f"{left_s / 60:.0f} min" if left_s > 90 else f"{max(10, round(left_s, -1)):.0f} s"
        what = f"{DOING[stage]} {', '.join(names)}" if stage == "train" else DOING[stage]
        terminal.say(f"[{list(DOING).index(stage) + 1}/{len(DOING)}] {what}. About {left} left.")
