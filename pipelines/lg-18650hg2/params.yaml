# An NMC cell on drive cycles at −20 to 40 °C; sources.yaml has the credit.
title: LG 18650HG2
seed: 0

cell:
  capacity_ah: 3.0
  voltage_min_v: 2.8
  voltage_max_v: 4.2
  cutoff_current_a: 0.05

logs:
  folder: data/raw
  sample_period_s: 1
  files:
    - {path: "*/*_Mixed*.csv", role: train, starts_full: true}
    - {path: ["*/*_US06_*.csv", "*/*_UDDS_*.csv", "*/*_LA92_*.csv"], role: test, starts_full: true}
    - {path: "*/*_HPPC_*.csv", role: pulse, starts_full: true}
    - {path: "*/*_Cap_1C.csv", role: capacity, starts_full: true}
    - {path: "*/*_C20DisCh.csv", role: ocv, starts_full: true}
    - role: train-charge
      ends_full: true
      path:
        - "0degC/589_Charge2.csv"
        - "0degC/589_Charge4.csv"
        - "0degC/589_Charge5.csv"
        - "0degC/589_Charge7.csv"
        - "10degC/567_Charge6.csv"
        - "10degC/571_Charge10.csv"
        - "10degC/571_Charge11.csv"
        - "10degC/571_Charge13.csv"
        - "25degC/551_Charge3.csv"
        - "25degC/551_Charge6.csv"
        - "25degC/551_Charge7.csv"
        - "25degC/552_Charge11.csv"
        - "40degC/556_Charge3.csv"
        - "40degC/556_Charge5.csv"
        - "40degC/556_Charge6.csv"
        - "n10degC/596_Charge2.csv"
        - "n10degC/596_Charge4.csv"
        - "n10degC/596_Charge5.csv"
        - "n10degC/601_Charge7.csv"
        - "n20degC/610_Charge3.csv"
        - "n20degC/610_Charge5.csv"
        - "n20degC/610_Charge6.csv"
        - "n20degC/611_Charge11.csv"
    - role: test-charge
      ends_full: true
      path:
        - "0degC/589_Charge3.csv"
        - "0degC/589_Charge6.csv"
        - "10degC/567_Charge7.csv"
        - "10degC/571_Charge12.csv"
        - "25degC/551_Charge5.csv"
        - "25degC/552_Charge10.csv"
        - "40degC/556_Charge4.csv"
        - "40degC/556_Charge7.csv"
        - "n10degC/596_Charge3.csv"
        - "n10degC/601_Charge6.csv"
        - "n20degC/610_Charge4.csv"
        - "n20degC/610_Charge7.csv"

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
  compact_gauge: {kind: gauge}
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
  ftv: {kind: ftv}
  intermittent: {kind: intermittent}
  ste: {kind: ste}
  lte: {kind: lte}
  lte_ste: {kind: lte_ste}
  lte_ann:
    kind: network
    hidden: 8
    max_rows: 30000
    feeder: {kind: lte_ste}
    inputs: [feeder_soc_percent, voltage_v_avg_60s, voltage_v_avg_400s, temperature_c]
