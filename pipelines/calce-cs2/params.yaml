# Two LCO cells cycled at constant current; sources.yaml has the credit.
title: CALCE CS2
seed: 0

cell:
  capacity_ah: 1.1
  voltage_min_v: 2.7
  voltage_max_v: 4.2
  cutoff_current_a: 0.05

logs:
  folder: data/raw
  files:
    # A run per workbook, so that whole ones can be held out for validation.
    - {path: "CS2_35/*.xlsx", cell: CS2_35, role: train}
    - {path: "CS2_36/*.xlsx", cell: CS2_36, role: test, join: true}

cleaning: {}

labels:
  basis: present

split:
  by: cell

features:
  candidates: [voltage_v, current_a]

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
    inputs: [voltage_v, current_a, voltage_v_avg_400s, current_a_avg_400s]
  ocv_lookup: {kind: ocv_lookup}
  coulomb: {kind: coulomb}
  ekf: {kind: ekf}
  ekf_ann:
    kind: network
    hidden: 6
    feeder: {kind: ekf}
    inputs: [feeder_soc_percent, voltage_v_avg_60s, current_a_avg_60s]
