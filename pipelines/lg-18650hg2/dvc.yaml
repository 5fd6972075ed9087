# The pipeline of every cellgauge study. Settings belong in params.yaml.
#
# Outputs are `persist: true`: a stage replaces them whole, so a failure keeps the earlier ones.
# DVC cannot see installed code, so the stages depend on data/code.sha256, which stands for it.
stages:
  stamp:
    cmd: cellgauge stage stamp
    always_changed: true
    outs:
      - data/code.sha256: {cache: false, persist: true}
  ingest:
    cmd: cellgauge stage ingest
    deps: [data/code.sha256, "${logs.folder}"]
    params: [logs]
    outs:
      - data/ingested: {persist: true}
  prepare:
    cmd: cellgauge stage prepare
    deps: [data/code.sha256, data/ingested]
    params: [cell, logs, cleaning, labels, split, seed]
    outs:
      - data/prepared: {persist: true}
  features:
    cmd: cellgauge stage features
    deps: [data/code.sha256, data/prepared]
    params: [cell, features]
    outs:
      - reports/features.json: {persist: true}
  identify:
    cmd: cellgauge stage identify
    deps: [data/code.sha256, data/prepared]
    params: [title, cell, labels, identify]
    outs:
      - data/cell_model.json: {persist: true}
      - reports/cell_model.json: {persist: true}
      - reports/cell_model.png: {persist: true}
  train:
    foreach: ${models}
    do:
      cmd: cellgauge stage train ${key}
      deps: [data/code.sha256, data/prepared, reports/features.json, data/cell_model.json]
      params: [cell, labels, features, seed, "models.${key}"]
      outs:
        - models/${key}.json: {persist: true}
  evaluate:
    cmd: cellgauge stage evaluate
    deps: [data/code.sha256, data/prepared, models]
    params: [title, cell, models]
    metrics:
      - reports/metrics.json: {cache: false, persist: true}
      - reports/runs.json: {persist: true}
    outs:
      - reports/plots: {persist: true}
      - reports/test_errors.csv: {persist: true}
  export:
    foreach: ${models}
    do:
      cmd: cellgauge stage export ${key}
      deps: [data/code.sha256, data/prepared, "models/${key}.json"]
      params: ["models.${key}"]
      outs:
        - export/${key}: {persist: true}
  footprint:
    cmd: cellgauge stage footprint
    deps: [data/code.sha256, export]
    params: [models]
    metrics:
      - reports/footprint.json: {cache: false, persist: true}
  report:
    cmd: cellgauge stage report
    deps: [data/code.sha256, data/prepared, export, reports/metrics.json, reports/features.json,
           reports/cell_model.json, reports/cell_model.png]
    params: [title]
    outs:
      - reports/report.html: {persist: true}
  track:
    cmd: cellgauge stage track
    # The store lies outside DVC's sight. Results that it already holds are not added again.
    always_changed: true
    deps: [reports/metrics.json, reports/footprint.json, reports/report.html, export]
    outs:
      - reports/tracking.json: {cache: false, persist: true}
  summary:
    cmd: cellgauge stage summary
    always_changed: true
    deps: [reports/tracking.json]

plots:
  - reports/plots
  - reports/cell_model.png
  - reports/test_errors.csv:
      template: bar_horizontal
      x: mae
      y: model
      title: Mean absolute error on the test runs
      x_label: SOC points
