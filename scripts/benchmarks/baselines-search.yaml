# The search that found the settings of the preset baselines: eight points for each kind of model.

data:
  inputs: [
    b, bz_gsm, v, sqrt_pressure,
    log(b), log(n), sqrt(by_gsm), sqrt(bz_gsm), sqrt(vbs), sqrt(newell),
    season, time_of_day, half_day,
  ]
folds:                    # Wintoft & Wik's 1 and 4, which between them have both validation sets
  - train: [1996, 1997, 1999-2002, 2005, 2009, 2011, 2013-2015]
    validation: [1998, 2004, 2008, 2012]
    test: [1995, 2003, 2006, 2010]
  - train: [1995, 1997-1999, 2003-2006, 2008, 2010, 2012, 2014]
    validation: [2001, 2002, 2009, 2011]
    test: [1996, 2000, 2013, 2015]
seeds: 1
search: {sampler: grid, prune: false}

space:
  - &gru
    cell: gru
    hidden_units: [16, 32]
    learning_rate: [0.003, 0.015]
    weight_decay: [0.05, 0.4]
    window: 120
    stride: 240
    max_epochs: 40
    keep: last
    storm_weight: 0.3
    drift_discount: 0.9
  - {<<: *gru, layers: 2}
  - {<<: *gru, cell: lstm}
  - {<<: *gru, cell: mlp, layers: 2}
  - {<<: *gru, cell: tcn}
  - {cell: ridge, window: 120, alpha: [1.0, 100.0, 1000.0, 10000.0], storm_weight: [0, 0.3]}
  - {cell: boosting, window: 120, trees: [200, 600], leaves: [8, 31], storm_weight: [0, 0.3]}
