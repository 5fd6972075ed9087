# make run [STUDY=calce-cs2 [FROM=folder-or-zip]]    run the sample study, or a public one
# make test                                          run the tests
# make test-oldest [TESTS=tests/logs]                run them with each dependency at its lower bound
# make lint                                          ruff, mypy and import-linter
# make ui [STUDY=calce-cs2] [PORT=5000]              show the runs in MLflow
PYTHON ?= python3
VENV ?= .venv
PORT ?= 5000
OLDEST ?= $(VENV)/oldest

BIN := $(abspath $(VENV))/bin
INSTALLED := $(VENV)/.installed
FOLDER := $(if $(STUDY),pipelines/$(STUDY),.)

# dvc.yaml calls `cellgauge` by name.
export PATH := $(BIN):$(PATH)
export DVC_NO_ANALYTICS := 1
export MLFLOW_DISABLE_TELEMETRY := true

.PHONY: run test test-oldest lint ui install

run: install
	@# DVC wants git, and a downloaded archive has none.
	@git rev-parse --git-dir >/dev/null 2>&1 || "$(BIN)/dvc" config --local core.no_scm true
	$(if $(STUDY),"$(BIN)/cellgauge" fetch "$(FOLDER)" $(if $(FROM),--from "$(FROM)"))
	"$(BIN)/dvc" repro "$(FOLDER)/dvc.yaml"

test: install
	"$(BIN)/pytest" -n 2 --dist loadfile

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

ui: install
	"$(BIN)/cellgauge" ui "$(FOLDER)" --port $(PORT)

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	test -x "$(BIN)/python" || $(PYTHON) -m venv "$(VENV)"
	"$(BIN)/python" -m pip install --disable-pip-version-check -c constraints.txt -e ".[adam,cluster,mcu,neware,dev]"
	touch "$@"
