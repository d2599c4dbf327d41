# A companion that reads no plasma data, for `promote NAME --companion field-only`.

data:
  inputs: [b, bz_gsm, log(b), sqrt(by_gsm), sqrt(bz_gsm), sqrt(bs), season, time_of_day, half_day]
folds: wintoft2021
seeds: 2
search: {sampler: grid, prune: false}

space:
  cell: gru
  hidden_units: 24
  window: 240
  stride: 240
  max_epochs: 60
  keep: last
  scaling: maxabs
  learning_rate: 0.03
  storm_weight: 0.3
  weight_decay: 0.01
