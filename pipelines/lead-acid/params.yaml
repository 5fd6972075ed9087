# A 12 V lead-acid battery, discharged at 0.5 to 3 A; sources.yaml has the credit.
title: Lead-acid
seed: 0

cell:
  capacity_ah: 17.0
  voltage_min_v: 10.5
  voltage_max_v: 14.4

logs:
  folder: data/raw
  files:
    # 3, 2.5, 1.5, 1 and 0.5 A.
    - path: ["*_2017-03-2[569].csv", "*_2017-03-31.csv", "*_2017-04-04.csv"]
      role: train
      starts_full: true
      discharge_positive: true
    # 2 A, which has no table, and 1 A again.
    - path: ["*_2017-03-27.csv", "*_2017-04-01.csv"]
      role: test
      starts_full: true
      discharge_positive: true

cleaning: {}

labels:
  basis: present

split:
  by: run
  # Each training run is the only one at its load.
  validation_fraction: 0

features:
  candidates: [voltage_v, current_a]

identify: {}

board: {}

models:
  slope_table: {kind: slope_table}
  ocv_lookup: {kind: ocv_lookup}
  coulomb: {kind: coulomb}
  ekf: {kind: ekf}
  baseline_ann: {kind: network, hidden: 9, inputs: [voltage_v, current_a]}
