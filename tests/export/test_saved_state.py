import runpy
import subprocess
import zlib
from pathlib import Path

import numpy as np
import pytest
from builders import model_of, needs_compiler, paper_network
from circuits import CELL, training_of, true_model

from cellgauge import load_model
from cellgauge.estimators.baselines.coulomb import CoulombSettings
from cellgauge.export.c_engine import find_compiler
from cellgauge.export.c_source import write_c

pytestmark = needs_compiler
float_and_fixed = pytest.mark.parametrize("fixed", [False, True], ids=["float", "fixed"])

FUZZER = runpy.run_path(str(Path(__file__).resolve().parents[2] / "fuzz" / "saved_state.py"))
# Each has checks of its own, but for the last, which has a feeder.
KINDS = (
    "gauge",
    "voltage_gauge",
    "data_sheet",
    "sensorless",
    "ekf",
    "pack_ekf",
    "slope_table",
    "coulomb",
    "ekf_ann",
)
MODELS = {name: load_model(FUZZER["FIXTURES"] / f"{name}.json") for name in KINDS}

COUNTER = model_of(
    CoulombSettings().fit(training_of([], identified=true_model())).estimator, cell=CELL
)
OTHER = model_of(
    CoulombSettings(efficiency=0.9).fit(training_of([], identified=true_model())).estimator,
    "other",
    cell=CELL,
)
# 3.675 V is 50 % on that cell's OCV.
OPENING = """
    gauge_state state, again; uint32_t record[gauge_RECORD_WORDS]; int n, count = 0;
    cg_sample sample = {0, 3675000, 0, CG_NOT_MEASURED};
    gauge_init(&state); gauge_init(&again); gauge_step(&state, &sample); gauge_save(&state, record);
"""


def run(folder, fixed, body, models=(COUNTER,)):
    for model in models:
        write_c(model, folder / model.name, fixed=fixed)
    headers = ["stdio.h", "string.h", *(f"{model.name}/{model.name}.h" for model in models)]
    includes = "".join(f'#include "{name}"\n' for name in headers)
    (folder / "main.c").write_text(f"{includes}int main(void) {{ {OPENING} {body}\nreturn 0; }}\n")
    command = [*find_compiler(), folder / "main.c", *folder.glob("*/*.c"), "-o", folder / "main"]
    subprocess.run(command, check=True)
    return [int(word) for word in subprocess.check_output([folder / "main"]).split()]


@pytest.mark.parametrize("model", [COUNTER, model_of(paper_network())], ids=["coulomb", "network"])
@float_and_fixed
def test_restoring_at_any_step_equals_not_having_stopped(tmp_path, fixed, model):
    body = """for (n = 0; n < 2000; ++n) {
        gauge_save(&state, record); sample.elapsed_ms = 0;
        count += gauge_restore(&again, record, &sample) != CG_OK;
        sample.elapsed_ms = 700; sample.voltage_uv = 3300000 + n * 7919 % 800000;
        sample.current_ua = n % 3 ? -2000000 : n % 2 * 900000;
        gauge_step(&state, &sample); gauge_step(&again, &sample);
        count += memcmp(&state, &again, sizeof state) != 0;
    } printf("%d", count);"""
    assert run(tmp_path, fixed, body, [model]) == [0]


@pytest.mark.parametrize("name", ["data_sheet", "sensorless"])
@float_and_fixed
def test_a_typical_cells_record_fits_512_bytes_and_leaves_out_nothing_that_counts(
    tmp_path, fixed, name
):
    body = """for (n = 0; n < 3000; ++n) {
        sample.elapsed_ms = 3000; sample.current_ua = n % 70 < 50 ? -2000000 : -10000;
        sample.voltage_uv = 3750000 - n * 100 + sample.current_ua / 30;
        gauge_step(&state, &sample);
        if (n) gauge_step(&again, &sample); else again = state;
        gauge_save(&again, record); sample.elapsed_ms = 0;
        count += gauge_restore(&again, record, &sample) != CG_OK;
        count += gauge_soc_centipercent(&state) != gauge_soc_centipercent(&again);
        count += gauge_display_centipercent(&state) != gauge_display_centipercent(&again);
        count += gauge_uncertainty_centipercent(&state) != gauge_uncertainty_centipercent(&again);
    } printf("%d %d %d", count, (int)sizeof record, (int)gauge_soc_centipercent(&again));"""
    faults, size, soc = run(
        tmp_path, fixed, body, [MODELS[name].model_copy(update={"name": "gauge"})]
    )
    assert (faults, size <= 512, 0 < soc < 3500) == (0, True, True)


@float_and_fixed
def test_every_one_bit_change_is_refused_and_the_gauge_starts_cold(tmp_path, fixed):
    body = """gauge_state cold; gauge_init(&cold);
    for (n = 0; n < 32 * gauge_RECORD_WORDS; ++n) {
        record[n / 32] ^= 1UL << n % 32;
        count += gauge_restore(&again, record, &sample) != CG_TORN_RECORD;
        count += memcmp(&cold, &again, sizeof cold) != 0;
        record[n / 32] ^= 1UL << n % 32;
    } printf("%d %d", count, (int)gauge_restore(&again, record, &sample));"""
    assert run(tmp_path, fixed, body) == [0, 0]


@float_and_fixed
def test_the_layout_is_as_the_header_says(tmp_path, fixed):
    body = 'for (n = 0; n < gauge_RECORD_WORDS; ++n) printf("%lu ", (unsigned long)record[n]);'
    words = np.array(run(tmp_path, fixed, body), dtype="<u4")
    assert (words[0], words[2]) == (0x43470001, 3675000)
    assert (words[4] / 2**24 if fixed else words.view("<f4")[4]) == pytest.approx(50, abs=0.01)
    assert words[-1] == zlib.crc32(words[:-1].tobytes())


@float_and_fixed
def test_another_models_record_is_foreign(tmp_path, fixed):
    body = 'other_state o; printf("%d", (int)other_restore(&o, record, &sample));'
    assert run(tmp_path, fixed, body, [COUNTER, OTHER]) == [4]


@float_and_fixed
def test_a_swapped_battery_is_stale_and_a_rested_one_is_not(tmp_path, fixed):
    body = """sample.elapsed_ms = 600000; sample.voltage_uv = 4180000;
        printf("%d ", (int)gauge_restore(&again, record, &sample));
        sample.voltage_uv = 3760000; sample.current_ua = -1000000;
        printf("%d ", (int)gauge_restore(&again, record, &sample));
        printf("%ld", (long)gauge_soc_centipercent(&again));"""
    assert run(tmp_path, fixed, body) == [5, 0, 5000]


@pytest.mark.parametrize(
    ("name", "fixed", "slot", "word"),
    [
        pytest.param("coulomb", False, 1, 0x7FC00000, id="an SOC of NaN"),
        pytest.param("coulomb", True, 1, 101 << 24, id="an SOC of 101"),
        pytest.param("coulomb", True, 0, 3, id="an unknown stage"),
        pytest.param("coulomb", True, 5, 0x90000000, id="a remainder that would overflow"),
        pytest.param("ekf", False, 3, 0x7F800000, id="an infinite current"),
        pytest.param("ekf", False, 9, 0xBF800000, id="a negative variance"),
        pytest.param("slope_table", False, 6, 0x40400000, id="the fourth of three tables"),
        pytest.param("slope_table", True, 6, 24, id="the fourth of three rows"),
        pytest.param("slope_table", True, 6, 1, id="the middle of a row"),
        pytest.param("gauge", False, 2, 0x43480000, id="a display of 200"),
        pytest.param("gauge", True, 5, 0xFFFFFFFE, id="-2 s to full"),
        pytest.param("voltage_gauge", True, 10, 0x7FFFFFFF, id="a timer that would overflow"),
    ],
)
def test_an_impossible_state_is_refused_though_its_crc_holds(tmp_path, name, fixed, slot, word):
    body = f"""sample.temperature_mdegc = 25000; sample.voltage_uv = 3700000;
        printf("%d ", (int)gauge_step(&state, &sample)); gauge_save(&state, record);
        printf("%d ", (int)gauge_restore(&again, record, &sample));
        ((uint32_t *)&state)[{slot}] = {word}UL; gauge_save(&state, record);
        printf("%d ", (int)gauge_restore(&again, record, &sample));
        gauge_init(&state); printf("%d", memcmp(&state, &again, sizeof state));"""
    model = MODELS[name].model_copy(update={"name": "gauge"})
    assert run(tmp_path, fixed, body, [model]) == [0, 0, 3, 0]


@pytest.mark.parametrize(
    ("name", "fixed"),
    [(n, False) for n in KINDS] + [(n, True) for n in KINDS if MODELS[n].has_fixed()],
)
def test_a_changed_record_is_refused_or_harmless_and_a_genuine_one_is_kept(tmp_path, name, fixed):
    program = FUZZER["build"](
        MODELS[name], tmp_path, fixed, [*find_compiler(), "-DSEEDED_RUNS=2000"]
    )
    restored, refused = map(int, subprocess.check_output([program]).split())
    assert min(restored, refused) > 20
