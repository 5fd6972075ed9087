# Three Nissan Leaf modules in series, discharged at steady loads; sources.yaml has the credit.
title: Nissan Leaf pack
seed: 0

cell:
  capacity_ah: 32.5
  voltage_min_v: 3.0
  voltage_max_v: 4.2
  series: 6
  parallel: 2

logs:
  folder: data/raw
  sample_period_s: 1
  files:
    - {path: ["*-0_3c.csv", "*-2_0c.csv", "*-2_75c.csv"], role: train, starts_full: true}
    - {path: "*-1_0c.csv", role: test, starts_full: true}

cleaning: {}

labels:
  basis: present  # the pack gives 55 of its rated 65 Ah, and 0 % is to be its cut-off

split:
  by: run

features:
  candidates: [voltage_v, current_a]

identify: {}

board: {}

models:
  baseline_ann: {kind: network, hidden: 9, inputs: [voltage_v, current_a]}
  ocv_lookup: {kind: ocv_lookup}
  coulomb: {kind: coulomb}
  # Two steady loads fix the resistance poorly, so this filter leans on the count. That suits a
  # cycler's current; leave these settings out for a sensor with an offset.
  ekf: {kind: ekf, voltage_noise_v: 0.024, overpotential_share: 1.5, correlation_s: 100, drift_percent: 0.2,
        branch_c_rate: 0.06, start_branch_c_rate: 0.3, start_load_c_rate: 2.5}
  pack_ekf: {kind: pack_ekf}
