# The largest error allowed, by study and by key of reports/metrics.json. These guard what has been
# reached, with room for another machine's rounding to move a training as another seed would.
panasonic-18650pf:
  gauge.test.lives.mean.rmse: 0.75
  gauge.test.lives.worst.rmse: 3.5
  gauge.test.lives.mean.band_width: 2.2
  gauge.test.lives.mean.health_error: 3.0
  gauge.test.scenarios.full.rmse: 0.85
  gauge.test.scenarios.midway.rmse: 1.85
  gauge.test.scenarios.harsh.rmse: 2.0
  gauge.test.scenarios.charge.rmse: 0.95
  compact_gauge.test.scenarios.full.rmse: 0.75
  compact_gauge.test.scenarios.midway.rmse: 1.5
  compact_gauge.test.scenarios.harsh.rmse: 1.75
  compact_gauge.test.scenarios.charge.rmse: 0.8
  voltage_gauge.test.lives.mean.rmse: 1.5
  voltage_gauge.test.scenarios.full.rmse: 1.2
  voltage_gauge.test.scenarios.midway.rmse: 3.5
  ekf.test.scenarios.full.rmse: 1.7
  ekf.test.scenarios.midway.rmse: 2.4
  lte_ste.test.scenarios.full.rmse: 2.2
  lte_ste.test.scenarios.midway.rmse: 6.0
lg-18650hg2:
  gauge.test.lives.mean.rmse: 0.7
  gauge.test.lives.worst.rmse: 1.5
  gauge.test.lives.mean.band_width: 1.7
  gauge.test.lives.mean.health_error: 2.0
  gauge.test.scenarios.full.rmse: 0.5
  gauge.test.scenarios.midway.rmse: 1.1
  gauge.test.scenarios.harsh.rmse: 1.3
  compact_gauge.test.scenarios.full.rmse: 1.0
  compact_gauge.test.scenarios.midway.rmse: 1.1
  compact_gauge.test.scenarios.harsh.rmse: 1.3
  voltage_gauge.test.lives.mean.rmse: 1.6
  voltage_gauge.test.scenarios.full.rmse: 1.2
  voltage_gauge.test.scenarios.midway.rmse: 1.8
  ekf.test.scenarios.full.rmse: 1.7
  ekf.test.scenarios.midway.rmse: 2.4
calce-cs2:
  gauge.test.loaded.mae: 1.0
  split_ann.test.loaded.mae: 2.9
  combined_ann.test.loaded.mae: 3.1
  baseline_ann.test.loaded.mae: 2.5
  adam_ann.test.loaded.mae: 2.0
a123-lfp:
  gauge.test.lives.mean.rmse: 3.0
  gauge.test.lives.plain.rmse: 2.0
  gauge.test.scenarios.harsh.rmse: 7.5
  ekf.test.scenarios.harsh.rmse: 7.5
lead-acid:
  slope_table.test.all.rmse: 1.05
  slope_table.test.scenarios.midway.rmse: 0.8
  ekf.test.all.rmse: 1.2
leaf-pack:
  ekf.test.all.rmse: 0.7
  pack_ekf.test.all.rmse: 2.1
# No study: the gauge from a data sheet on real recordings, by the columns of benchmarks/recordings.py.
# `band` is the least allowed, and `lab` is the mean of the three lab cells.
recordings:
  each: {microvolt: 0.5, c: 0.5, c-fixed: 0.5}
  rows:
    pylontech: {rmse: 4, false_full: 0.5, band: 85, width: 10, health: 110}
    bus-a: {rmse: 3, false_full: 0.5, band: 85, width: 7.5, health: 110}
    phone-2d: {rmse: 5, false_full: 0.5, band: 80, width: 12.5, health: 110}
    lab: {rmse: 2, false_full: 0.1, band: 90, width: 5, health: 110}
