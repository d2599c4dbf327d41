# A small search without a budget, to start your own from. Its models flatten storms.
#
# For other years, let dstlab choose the folds: --set folds.count=5

data:
  target: dst
  inputs: [b, by_gsm, bz_gsm, n, v, season, time_of_day, sqrt_pressure, vbs]
  gaps: hold              # carry the last value forward, as real time allows
folds: wintoft2021
seeds: 3
combine: mean             # a fold model averages its seeds
search: {sampler: tpe, trials: 8, prune: true}

# A value is fixed, a list is a choice, and {low, high} is a range.
space:
  cell: [gru, lstm]
  hidden_units: [24, 32]
  recurrent_dropout: {low: 0, high: 0.2}
  hidden_dropout: {low: 0, high: 0.2}
  window: 96              # each scored hour has at least this much history
  stride: 144             # hours scored per sequence; the paper scores one
  learning_rate: {low: 6e-3, high: 2e-2, log: true}
  batch_size: 16
  max_epochs: 20
  keep: last
