# An LFP cell, whose voltage is nearly flat, at 5 to 45 °C; sources.yaml has the credit.
title: A123 LFP
seed: 0

cell:
  capacity_ah: 2.5
  voltage_min_v: 2.0
  voltage_max_v: 3.6
  cutoff_current_a: 0.05

logs:
  folder: data/raw
  sample_period_s: 1
  files:
    # The later scripts of these files only bring the cell to empty and full, at 25 °C.
    - {path: "DYNdata/*_P05.mat", role: train, starts_full: true, table: DYNData.script1, temperature_c: 5}
    - {path: "DYNdata/*_P15.mat", role: train, starts_full: true, table: DYNData.script1, temperature_c: 15}
    - {path: "DYNdata/*_P25.mat", role: train, starts_full: true, table: DYNData.script1, temperature_c: 25}
    - {path: "DYNdata/*_P35.mat", role: train, starts_full: true, table: DYNData.script1, temperature_c: 35}
    - {path: "DYNdata/*_P45.mat", role: train, starts_full: true, table: DYNData.script1, temperature_c: 45}
    - {path: "OCVdata/*.mat", role: ocv, starts_full: true, temperature_c: 25}
    - {path: "Miscellaneous/*.mat", role: test, starts_full: true}
    - {path: "CCCV/*_[124]C.mat", role: train-charge, ends_full: true}
    - {path: "CCCV/*_3C.mat", role: test-charge, ends_full: true}

cleaning: {}

labels:
  basis: rated

split:
  by: run
  validation_fraction: 0.2

features:
  candidates: [voltage_v, current_a, temperature_c]

identify: {}

board: {}

models:
  gauge: {kind: adaptive}
  voltage_gauge: {kind: voltage_gauge}
  split_ann: {kind: network, split_phases: true, hidden: 1, inputs: auto}
  combined_v_ann: {kind: network, hidden: 1, inputs: [voltage_v]}
  combined_ann: {kind: network, hidden: 1, inputs: [voltage_v, current_a]}
  baseline_ann: {kind: network, hidden: 9, inputs: [voltage_v, current_a]}
  adam_ann:
    kind: network
    solver: adam
    hidden: 16
    restarts: 1
    inputs: [voltage_v, current_a, temperature_c, voltage_v_avg_400s, current_a_avg_400s]
  ocv_lookup: {kind: ocv_lookup}
  coulomb: {kind: coulomb}
  ekf: {kind: ekf}
  ekf_ann:
    kind: network
    hidden: 6
    feeder: {kind: ekf}
    inputs: [feeder_soc_percent, voltage_v_avg_60s, current_a_avg_60s, temperature_c]
