# Does the density help to predict Dst? Two kinds of network, each with and without it.

folds: wintoft2021
seeds: 3
search: {sampler: grid, prune: false}    # train every choice in full

space:
  cell: [gru, lstm]
  inputs:
    - [b, by_gsm, bz_gsm, v, season, time_of_day]
    - [b, by_gsm, bz_gsm, v, season, time_of_day, n]
  hidden_units: 16
  stride: 240
  max_epochs: 40
  keep: last
  storm_weight: 0.3
  drift_discount: 0.9
  weight_decay: 0.1
