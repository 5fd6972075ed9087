# An NCA cell on drive cycles at −20 to 25 °C; sources.yaml has the credit.
title: Panasonic 18650PF
seed: 0

cell:
  capacity_ah: 2.9
  voltage_min_v: 2.5
  voltage_max_v: 4.2
  cutoff_current_a: 0.05

logs:
  folder: data/raw
  sample_period_s: 1
  files:
    - {path: "**/*_Cycle_?_*.mat", role: train, starts_full: true}
    - {path: ["**/*_US06_*.mat", "**/*_HWF*.mat", "**/*_LA92_*.mat", "**/*_NN_*.mat"], role: test, starts_full: true}
    - {path: "**/*_HPPC_*.mat", role: pulse, starts_full: true}
    - {path: "**/*_Dis1C_*.mat", role: capacity, starts_full: true}
    - {path: "**/*OCV Test*.mat", role: ocv, starts_full: true}
    - role: train-charge
      ends_full: true
      path:
        - "-10degC/Charges and Pauses/06-10-17_05.35 3740_Charge2a.mat"
        - "-10degC/Charges and Pauses/06-10-17_20.16 3740_Charge2.mat"
        - "-10degC/Charges and Pauses/06-11-17_03.15 3740_Charge3.mat"
        - "-20degC/Charges and Pauses/06-24-17_05.54 3913_Charge1.mat"
        - "-20degC/Charges and Pauses/06-24-17_20.54 3913_Charge3.mat"
        - "-20degC/Charges and Pauses/06-25-17_04.26 3913_Charge4.mat"
        - "0degC/Charges and Pauses/05-21-17_09.52 3619_Charge2a.mat"
        - "0degC/Charges and Pauses/05-30-17_15.23 3659_Charge1.mat"
        - "0degC/Charges and Pauses/06-01-17_10.37 3686_Charge2.mat"
        - "0degC/Charges and Pauses/06-02-17_00.13 3686_Charge4.mat"
        - "0degC/Charges and Pauses/06-02-17_06.00 3686_Charge5.mat"
        - "0degC/Charges and Pauses/06-02-17_20.49 3686_Charge7.mat"
        - "10degC/Charges and Pauses/03-28-17_09.49 3423_Charge2a.mat"
        - "10degC/Charges and Pauses/04-05-17_14.13 3423_Charge2.mat"
        - "10degC/Charges and Pauses/04-05-17_19.54 3423_Charge3.mat"
        - "25degC/Charges and Pauses/03-19-17_06.31 3406_Charge2.mat"
        - "25degC/Charges and Pauses/03-19-17_17.53 3406_Charge4.mat"
        - "25degC/Charges and Pauses/03-20-17_03.05 3415_Charge1.mat"
        - "25degC/Charges and Pauses/03-20-17_21.35 3416_Charge2.mat"
        - "25degC/Charges and Pauses/03-21-17_06.44 3416_Charge3.mat"
        - "25degC/Charges and Pauses/03-21-17_19.43 3416_Charge5.mat"
        - "25degC/Charges and Pauses/04-29-17_13.07 3541_Charge2a.mat"
    - role: test-charge
      ends_full: true
      path:
        - "-10degC/Charges and Pauses/06-10-17_13.07 3740_Charge1.mat"
        - "-20degC/Charges and Pauses/06-24-17_13.23 3913_Charge2.mat"
        - "-20degC/Charges and Pauses/06-25-17_11.16 3913_Charge5.mat"
        - "0degC/Charges and Pauses/05-30-17_07.44 3659_Charge2a.mat"
        - "0degC/Charges and Pauses/06-01-17_17.21 3686_Charge3.mat"
        - "0degC/Charges and Pauses/06-02-17_12.24 3686_Charge6.mat"
        - "10degC/Charges and Pauses/03-28-17_15.29 3423_Charge1.mat"
        - "10degC/Charges and Pauses/04-06-17_01.36 3423_Charge4.mat"
        - "25degC/Charges and Pauses/03-19-17_11.59 3406_Charge3.mat"
        - "25degC/Charges and Pauses/03-20-17_08.04 3415_Charge2.mat"
        - "25degC/Charges and Pauses/03-21-17_13.34 3416_Charge4.mat"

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
