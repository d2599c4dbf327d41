# An ensemble of four kinds of network. The built-in model `pretrained` is made from it.

data:
  inputs: [
    b, bz_gsm, v, sqrt_pressure,
    log(b), log(n), sqrt(by_gsm), sqrt(bz_gsm), sqrt(vbs), sqrt(newell),
    season, time_of_day, half_day,
  ]
folds: wintoft2021
seeds: 3
top: 4                    # each fold averages the four trials that are best together
objective: {storm_level: -200, storm_weight: 30}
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
  - <<: *usual            # with a linear path from pressure and injection to the output
    drivers: [sqrt_pressure, ema8(vbs)]
    weight_decay: 0.4
  - <<: *deep
    hidden_units: 32
    max_epochs: 90
  - <<: *deep
    cell: lstm
