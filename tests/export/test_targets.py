import json
import shutil
import sys
from typing import get_args

import numpy as np
import pytest
from builders import (
    PARAMS,
    cycle_log,
    model_of,
    needs_compiler,
    paper_network,
    run_cli,
    write_study,
)

from cellgauge import CheckError, InputError
from cellgauge.estimators.training.settings import Settings
from cellgauge.export import bundle
from cellgauge.export.replays import Replay
from cellgauge.export.targets import check
from cellgauge.export.targets.machine import Machine
from cellgauge.export.targets.toolchain import TARGETS, find_toolchain, target_named
from cellgauge.study.folder import Study
from cellgauge.study.tracking.client import client_for

for module in ("unicorn", "elftools", "ziglang"):
    pytest.importorskip(module, reason="needs the `mcu` extra")
pytestmark = needs_compiler

MODEL = model_of(paper_network(), "net")
M0 = "cortex-m0plus"
# Two instructions a round, and three around them, with 400 bytes of stack that nothing writes.
LOOPS = {
    "arm": ".syntax unified; .thumb_func; spin: sub sp, #400; 1: subs r0, #1; bne 1b; "
    "add sp, #400; bx lr",
    "riscv": "spin: addi sp, sp, -400; 1: addi a0, a0, -1; bnez a0, 1b; addi sp, sp, 400; ret",
}


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bundle") / "net"
    bundle.export(MODEL, folder, {"cycle": cycle_log()})
    return folder


@pytest.fixture
def folder(exported, tmp_path):
    return shutil.copytree(exported, tmp_path / "net")


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_verify_writes_each_cores_figures_into_the_manifest(folder, capsys):
    options = [word for target in TARGETS for word in ("--target", target.name)]
    assert run_cli("verify", folder, *options) == 0
    assert "Instructions are not cycles" in capsys.readouterr().out
    manifest = bundle.read_manifest(folder)
    assert "not hardware" in manifest["targets_note"]
    for engines in manifest["targets"].values():
        assert set(engines) == {"c", "c-fixed"} & {path.name for path in folder.iterdir()}
        for figures in engines.values():
            assert figures["samples"] == len(cycle_log()) + check.SWEEP_SAMPLES
            assert figures["static_ram_bytes"] == 0
            assert figures["flash_bytes"] < figures["flash_with_saved_state_bytes"]
    soft, hard, _ = (manifest["targets"][target.name]["c"] for target in TARGETS)
    assert soft["state_bytes"] == 4 * (len(MODEL.estimator.kernel().state.words()) + 1)
    assert soft["flash_bytes"] > hard["flash_bytes"] + 1000
    assert soft["mean_instructions"] > 3 * hard["mean_instructions"]
    bundle.check_replaceable(folder, force=False)


@pytest.mark.parametrize("target", TARGETS, ids=lambda target: target.name)
def test_a_loop_of_known_length_is_counted_exactly(target, tmp_path):
    source = tmp_path / "spin.c"
    source.write_text(f'__asm__(".text; .global spin; {LOOPS[target.architecture]}");\n')
    machine = Machine(target, find_toolchain(target).build([source], ["spin"]))
    assert machine.call("spin", 1000) == 0
    assert machine.meter.instructions == 2 * 1000 + 3
    assert machine.peak_stack_bytes() == 400


def test_variables_count_as_ram_and_starting_values_as_flash_too(tmp_path):
    source = tmp_path / "data.c"
    source.write_text("const int a[100] = {1}; int b[10] = {1}; int c[20]; int unused[50] = {1};\n")
    image = find_toolchain(target_named(M0)).build([source], ["a", "b", "c"])
    assert (image.flash_bytes, image.static_ram_bytes) == (440, 120)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("in.voltage_v += 0.01f;", "c gives soc_percent"),
        ("*(volatile int *)0x40000000 = 1;", "fails on the emulated"),
        ('for (;;) { __asm__ volatile("nop"); }', "does not return"),
        ("return CG_MISSING_READING;", "refuses the sample"),
        ("not C", "does not compile"),
    ],
)
def test_a_fault_on_the_core_alone_fails_and_withdraws_the_figures(folder, fault, message):
    manifest = bundle.read_manifest(folder) | {"targets": {M0: {"c": {"flash_bytes": 1}}}}
    (folder / bundle.MANIFEST).write_text(json.dumps(manifest))
    line = "state->voltage_uv = sample->voltage_uv;"
    edit(folder / "c" / "net.c", line, f"{line}\n#ifdef __thumb__\n{fault}\n#endif\n")
    with pytest.raises(CheckError, match=message):
        check.verify_targets(folder, [M0])
    assert bundle.read_manifest(folder)["targets"] == {}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--target", "cortex-m0"], "Choose from: cortex-m0plus"),
        (["--target", M0, "--compiler", "no-such-gcc"], "no such program"),
        (["--target", M0, "--compiler", sys.executable], "not for cortex-m0plus"),
        (["--compiler", "zig"], "Add a --target"),
    ],
)
def test_a_bad_option_is_refused(folder, capsys, options, message):
    assert run_cli("verify", folder, *options) == 2
    assert message in capsys.readouterr().err


def test_a_missing_emulator_names_the_extra(folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "unicorn", None)
    with pytest.raises(InputError, match="`mcu` extra"):
        check.verify_targets(folder, [M0])


def test_the_cap_is_shared_and_a_short_run_leaves_its_share_to_the_others():
    runs = [Replay(str(rows), np.zeros((rows, 4))) for rows in (5000, 100, 3000)]
    lengths = [len(replay.readings) for replay in check.capped(MODEL, runs, 2000)]
    assert lengths == [100, 950, 950, check.SWEEP_SAMPLES]


def test_params_offer_every_target():
    choices, _ = get_args(Settings.model_fields["targets"].annotation)
    assert get_args(choices) == tuple(target.name for target in TARGETS)


def test_a_studys_targets_reach_the_metrics_and_mlflow_but_not_the_model(tmp_path):
    params = PARAMS.replace("hidden: 1\n", f"hidden: 1\n    targets: [{M0}]\n").split("  plain")[0]
    study = Study(write_study(tmp_path, params))
    assert run_cli("run", tmp_path) == 0
    figures = json.loads(study.report("footprint.json").read_text())["split_ann"][M0]["c"]
    assert "targets" not in study.model_file("split_ann").read_text()
    with client_for(tmp_path) as client:
        parent = client.get_run(json.loads(study.report("tracking.json").read_text())["run_id"])
        (run,) = client.search_runs([parent.info.experiment_id], "run_name = 'split_ann'")
    assert run.data.metrics[f"footprint.{M0}.c.flash_bytes"] == figures["flash_bytes"]
