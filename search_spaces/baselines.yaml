# Recurrent networks beside the baselines that a reviewer asks for, on the same folds and inputs.

data:
  inputs: [
    b, bz_gsm, v, sqrt_pressure,
    log(b), log(n), sqrt(by_gsm), sqrt(bz_gsm), sqrt(vbs), sqrt(newell),
    season, time_of_day, half_day,
  ]
folds: wintoft2021
search: {sampler: grid, prune: false}

space:
  - &gru
    cell: gru
    hidden_units: 24
    window: 120
    stride: 240
    max_epochs: 40
    keep: last
    storm_weight: 0.3
    drift_discount: 0.9
    learning_rate: 0.01
    weight_decay: 0.1
  - {<<: *gru, layers: 2}
  - {<<: *gru, cell: lstm}
  - {<<: *gru, cell: mlp, layers: 2}
  - {<<: *gru, cell: tcn, hidden_units: 16}
  - {cell: ridge, window: 120, storm_weight: 0.3}
  - {cell: boosting, window: 120, storm_weight: 0.3}
