# The largest error allowed, by study and by key of reports/metrics.json.
calce-cs2:
  split_ann.test.loaded.mae: 2.9
  combined_ann.test.loaded.mae: 3.1
  baseline_ann.test.loaded.mae: 2.5
  adam_ann.test.loaded.mae: 2.0
