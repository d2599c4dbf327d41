# Recurrent networks beside the baselines that a reviewer asks for, on the same folds and inputs.

data:
  inputs: [
    b, bz_gsm, v, sqrt_pressure,
    log(b), log(n), sqrt(by_gsm), sqrt(bz_gsm), sqrt(vbs), sqrt(newell),
    season, time_of_day, half_day,
  ]
folds: wintoft2021
search: {sampler: grid, prune: false}

space:                    # each is the best of eight points, by validation error
  - &gru
    cell: gru
    hidden_units: 16
    learning_rate: 0.015
    weight_decay: 0.05
    window: 120
    stride: 240
    max_epochs: 40
    keep: last
    storm_weight: 0.3
    drift_discount: 0.9
  - &slow {<<: *gru, layers: 2, hidden_units: 32, learning_rate: 0.003, weight_decay: 0.4}
  - {<<: *gru, cell: lstm}
  - {<<: *slow, cell: mlp}
  - {<<: *gru, cell: tcn, hidden_units: 32}
  - {cell: ridge, window: 120, alpha: 1000.0}
  - {cell: boosting, window: 120, trees: 600, leaves: 8, storm_weight: 0.3}
