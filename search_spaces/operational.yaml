# Dst from 0 to 12 hours ahead, with the correction by observed Dst. Start here to forecast.
#
# With the companion operational-field, it makes the built-in model of this name.

data:
  inputs: [
    b, bz_gsm, v, sqrt_pressure,
    log(b), log(n), sqrt(by_gsm), sqrt(bz_gsm), sqrt(vbs), sqrt(newell),
    season, time_of_day, half_day,
  ]
  lead: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]
folds: wintoft2021
joint: true               # one network gives every lead, with quantiles
correction: true
seeds: 2
top: 3
objective: {drift_discount: 0.9}   # the correction takes out the drift
search: {sampler: grid, prune: false}

space:
  - &plain                # scaled by the largest values, so that storms do not saturate it
    cell: lstm
    hidden_units: 32
    window: 160
    stride: 240
    max_epochs: 60
    keep: last
    scaling: maxabs
    learning_rate: 0.03
    weight_decay: 0.03
    drift_discount: 0.9
  - &ring                 # it can follow storms that are deeper than any in training
    <<: *plain
    cell: gru
    head: ring_current
    scaling: zscore
    learning_rate: 0.01
    weight_decay: 0.3
    hidden_dropout: 0.05
  - <<: *ring
    cell: lstm
    hidden_units: 24
    weight_decay: 0.1
