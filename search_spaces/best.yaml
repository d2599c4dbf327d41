# An ensemble of five kinds of network. The built-in model `pretrained` is made from it.

data:
  inputs: [
    b, bz_gsm, v, sqrt_pressure,
    log(b), log(n), sqrt(by_gsm), sqrt(bz_gsm), sqrt(vbs), sqrt(newell),
    season, time_of_day, half_day,
  ]
folds: wintoft2021
seeds: 3
top: 5
search: {sampler: grid, prune: false}

space:
  - &plain                # scaled by the largest values, so that storms do not saturate it
    cell: gru
    hidden_units: 24
    window: 240
    stride: 240
    max_epochs: 60
    keep: last
    storm_weight: 0.3
    drift_discount: 0.9
    scaling: maxabs
    learning_rate: 0.03
    weight_decay: 0.01
  - <<: *plain
    cell: lstm
  - &ring                 # it can follow storms that are deeper than any in training
    <<: *plain
    head: ring_current
    scaling: zscore
    learning_rate: 0.01
    weight_decay: 0.2
    hidden_dropout: 0.05
  - <<: *ring
    cell: lstm
    weight_decay: 0.1
  - <<: *ring             # the most accurate in ordinary hours
    hidden_units: 32
    window: 120
    weight_decay: 0.5
