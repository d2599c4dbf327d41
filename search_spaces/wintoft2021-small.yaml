# GRU-10 and LSTM-10 from the table of Wintoft & Wik (2021), by their protocol.

data: {gaps: interpolate, max_gap_hours: 24}
folds: wintoft2021
combine: best
search: {sampler: grid, prune: false}
seeds: 3

space:
  cell: [gru, lstm]
  hidden_units: 10
  window: 120
  stride: 1
  batch_size: 128
  learning_rate: 1e-3
  scaling: minmax
  schedule: constant
  gradient_clip: null
  patience: 20
  max_epochs: 200
