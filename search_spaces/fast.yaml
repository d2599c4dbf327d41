# Two of the networks of `best`: as accurate outside severe storms, in a few core-minutes.

data:
  inputs: [
    b, bz_gsm, v, sqrt_pressure,
    log(b), log(n), sqrt(by_gsm), sqrt(bz_gsm), sqrt(vbs), sqrt(newell),
    season, time_of_day, half_day,
  ]
folds: wintoft2021
seeds: 2
top: 2
search: {sampler: grid, prune: false}

space:
  - &usual                # the most accurate in ordinary hours
    cell: gru
    hidden_units: 24
    window: 240
    stride: 240
    max_epochs: 60
    storm_weight: 0.3
    drift_discount: 0.9
    weight_decay: 0.1
    hidden_dropout: 0.05
  - &deep                 # scaled by the largest values, so that storms do not saturate it
    <<: *usual
    scaling: maxabs
    learning_rate: 0.03
    weight_decay: 0.01
    hidden_dropout: 0
