# make run [STUDY=calce-cs2 [FROM=folder-or-zip]]    run the sample study, or a public one
# make test                                          run the tests
# make test-fast                                     run all but the slow ones
# make test-oldest [TESTS=tests/logs]                run them with each dependency at its lower bound
# make lint                                          ruff, mypy and import-linter
# make ui [STUDY=calce-cs2] [PORT=5000]              show the runs in MLflow
PYTHON ?= python3
VENV ?= .venv
PORT ?= 5000
OLDEST ?= $(VENV)/oldest

BIN := $(abspath $(VENV))/bin
INSTALLED := $(VENV)/.installed
RUNNABLE := $(VENV)/.runnable
FOLDER := $(if $(STUDY),pipelines/$(STUDY),.)

# dvc.yaml calls `cellgauge` by name.
export PATH := $(BIN):$(PATH)
export DVC_NO_ANALYTICS := 1
export MLFLOW_DISABLE_TELEMETRY := true

.PHONY: run test test-fast test-oldest lint ui install

# The first run is in one process, which is quicker. DVC then records it, and reruns only what changes.
run: export CELLGAUGE_UI_COMMAND := make ui$(if $(STUDY), STUDY=$(STUDY))
run: $(RUNNABLE)
	@# DVC wants git, and a downloaded archive has none.
	@git rev-parse --git-dir >/dev/null 2>&1 || "$(BIN)/dvc" config --local core.no_scm true
	@$(if $(STUDY),"$(BIN)/cellgauge" fetch "$(FOLDER)" $(if $(FROM),--from "$(FROM)"))
	@if [ -f "$(FOLDER)/dvc.lock" ]; then "$(BIN)/dvc" repro "$(FOLDER)/dvc.yaml"; \
	else "$(BIN)/cellgauge" run "$(FOLDER)" && "$(BIN)/dvc" commit --quiet --force "$(FOLDER)/dvc.yaml"; fi

test: install
	"$(BIN)/pytest" -n 2 --dist loadfile

# Most of these train models, run whole studies, or build for other processors.
SLOW_TESTS := tests/study tests/no_lab tests/fitting tests/test_notebooks.py \
	tests/test_untrusted_files.py tests/test_windows.py tests/estimators/compact/test_gauge.py \
	$(patsubst %,tests/export/test_%.py,8051 avr build_systems c_quality onnx_to_c one_source \
		saved_state sketch targets)

# As prerequisites, since pytest would say nothing of one that has moved.
test-fast: install $(SLOW_TESTS)
	"$(BIN)/pytest" -n 2 --dist loadfile $(addprefix --ignore=,$(SLOW_TESTS))

# Without the extra `adam`: an older torch brings gigabytes of CUDA.
test-oldest:
	test -x "$(OLDEST)/bin/python" || $(PYTHON) -m venv "$(OLDEST)"
	grep -oE '"[A-Za-z0-9._-]+>=[0-9.]+' pyproject.toml | sed 's/"//; s/>=/==/' >"$(OLDEST)/bounds.txt"
	"$(OLDEST)/bin/python" -m pip install -q -c "$(OLDEST)/bounds.txt" -e ".[cluster,mcu,neware,dev]"
	PATH="$(abspath $(OLDEST))/bin:$$PATH" pytest -n 2 --dist loadfile $(TESTS)

lint: install
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports" --no-cache

ui: $(RUNNABLE)
	"$(BIN)/cellgauge" ui "$(FOLDER)" --port $(PORT)

install: $(INSTALLED)

INSTALL = test -x "$(BIN)/python" || $(PYTHON) -m venv "$(VENV)"; \
	"$(BIN)/python" -m pip install --disable-pip-version-check -c constraints.txt

$(RUNNABLE): pyproject.toml constraints.txt
	@echo "Installing cellgauge, DVC, MLflow and PyTorch into $(VENV): about 2 GB, in a few minutes."
	@echo "On Linux, PyTorch may bring several GB of CUDA, unless its CPU build is installed there first."
	@echo "The sample then takes about two minutes on two cores."
	@$(INSTALL) -e ".[adam]" >install.log 2>&1 & \
	while kill -0 $$! 2>/dev/null; do printf .; sleep 5; done; echo; \
	wait $$! || { tail -n 30 install.log; exit 1; }
	@touch "$@"

$(INSTALLED): pyproject.toml constraints.txt
	@echo "Installing every extra and the developers' tools into $(VENV): about 3 GB."
	$(INSTALL) -e ".[adam,cluster,mcu,neware,dev]"
	touch "$@" "$(RUNNABLE)"
