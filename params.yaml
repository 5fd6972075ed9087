# The sample study. Its logs are simulated with PyBaMM, so quote no figure from it.
title: Simulated sample
seed: 0

cell:
  capacity_ah: 5.0
  voltage_min_v: 2.5
  voltage_max_v: 4.2
  cutoff_current_a: 0.1

logs:
  folder: data/raw
  files:
    - {path: "simulated_cell_a/dynamic*.csv", cell: a, role: train}
    - {path: "simulated_cell_a/cycle*.csv", cell: a, role: train}
    - {path: "simulated_cell_a/pulses*.csv", cell: a, role: pulse}
    - {path: "simulated_cell_a/ocv*.csv", cell: a, role: ocv}
    - {path: "simulated_cell_b/*.csv", cell: b, role: test}

cleaning: {}

labels:
  basis: rated

split:
  by: cell

features:
  candidates: [voltage_v, current_a, temperature_c, voltage_v_avg_60s, current_a_avg_60s]

identify: {}

board: {}

models:
  gauge: {kind: adaptive}
  split_ann: {kind: network, split_phases: true, hidden: 1, inputs: auto}
  adam_ann:
    kind: network
    solver: adam
    hidden: 16
    restarts: 1
    inputs: [voltage_v, current_a, temperature_c, voltage_v_avg_60s, current_a_avg_60s]
  ekf: {kind: ekf}
  lte_ste: {kind: lte_ste}
  ekf_ann:
    kind: network
    hidden: 6
    feeder: {kind: ekf}
    inputs: [feeder_soc_percent, voltage_v_avg_60s, current_a_avg_60s, temperature_c]
  # Left out to keep the sample quick; docs/params.md lists every kind.
  # baseline_ann: {kind: network, hidden: 9, inputs: [voltage_v, current_a]}
  # voltage_gauge: {kind: voltage_gauge}
  # coulomb: {kind: coulomb}
