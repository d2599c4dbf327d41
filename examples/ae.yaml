# Another target: the auroral electrojet index AE, which OMNI's files have.

data:
  target: ae
  inputs: [b, by_gsm, bz_gsm, n, v, newell, season, time_of_day]
folds: {count: 3}
seeds: 1

space: {cell: gru, hidden_units: 16, window: 24, stride: 96, max_epochs: 10}
