"""What the frozen `adaptive` models give since their filter was corrected.

`python tests/compatibility/corrected.py` writes those files of tests/fixtures/corrected that are
missing. The models and the saved records are still the released ones.
"""

import json
import sys
import tempfile
from pathlib import Path

from cellgauge import load_model

if __name__ == "__main__":
    sys.path[0] = str(Path(__file__).resolve().parents[1])

from compatibility import frozen, lives

MODELS, LIVES = ("adaptive", "data_sheet"), ("li-ion", "lfp", "adaptive")


def _outputs_text(name):
    table = frozen.predictions(load_model(frozen.MODEL_FILES[name]))
    return table.round(5).to_csv(lineterminator="\n")


def _states_text(name):
    model = load_model(frozen.MODEL_FILES[name])
    states = json.loads((frozen.FIXTURES / "states" / f"{name}.json").read_bytes())
    for code, saved in states.items():
        columns = list(saved)[1:]
        with tempfile.TemporaryDirectory() as scratch:
            firmware = frozen.Firmware(model, code, columns[1:], Path(scratch))
            saved.update(zip(columns, firmware.restore(saved["record"]).T.tolist(), strict=True))
    return frozen.one_line(states)


def _life_states_text(name):
    states, samples = lives.frozen_states(name, as_released=True), lives.samples_of(name)
    for code in lives.CODES:
        with tempfile.TemporaryDirectory() as scratch:
            firmware = lives.firmware_of(name, code, states["getters"], Path(scratch))
            for saved in states[code]:
                saved["shown"] = lives.restored(firmware, samples, saved).tolist()
    return frozen.one_line(states)


if __name__ == "__main__":
    for names, pattern, text_of in (
        (MODELS, "outputs/{}.csv", _outputs_text),
        (MODELS, "states/{}.json", _states_text),
        (LIVES, "lives/{}.outputs.csv.gz", lives.outputs_text),
        (LIVES, "lives/{}.states.json.gz", _life_states_text),
    ):
        for name in names:
            frozen.write_if_missing(frozen.CORRECTED / pattern.format(name), text_of, name)
