# A companion for the preset operational, which reads no plasma data.

data:
  inputs: [b, bz_gsm, log(b), sqrt(by_gsm), sqrt(bz_gsm), sqrt(bs), season, time_of_day, half_day]
  lead: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]
folds: wintoft2021
joint: true
correction: true
seeds: 2
search: {sampler: grid, prune: false}

space:
  cell: gru
  hidden_units: 24
  window: 160
  stride: 240
  max_epochs: 60
  keep: last
  scaling: maxabs
  learning_rate: 0.03
  weight_decay: 0.02
  drift_discount: 0.9
