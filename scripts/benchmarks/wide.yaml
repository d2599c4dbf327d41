# The search's yardstick: a newcomer's space, in which most points are bad.
data:
  inputs: [
    b, bz_gsm, v, sqrt_pressure,
    log(b), log(n), sqrt(by_gsm), sqrt(bz_gsm), sqrt(vbs), sqrt(newell),
    season, time_of_day, half_day,
  ]
folds: wintoft2021
seeds: 3
top: 2
search: {core_minutes: 24}
space:
  cell: [elman, gru, lstm]
  hidden_units: {low: 8, high: 64, log: true}
  input_dropout: {low: 0, high: 0.2}
  recurrent_dropout: {low: 0, high: 0.5}
  hidden_dropout: {low: 0, high: 0.5}
  window: [48, 120, 240]
  stride: 240
  scaling: [zscore, minmax, maxabs]
  learning_rate: {low: 3e-4, high: 5e-2, log: true}
  weight_decay: {low: 1e-3, high: 0.5, log: true}
  storm_weight: {low: 0, high: 1}
  drift_discount: [0, 0.9]
  batch_size: [16, 32, 64]
  max_epochs: 60
