# LSTM-40 and GRU-50 from the table of Wintoft & Wik (2021), by their protocol but with one seed.

data: {gaps: interpolate, max_gap_hours: 24}
folds: wintoft2021
combine: best
search: {sampler: grid, prune: false}
seeds: 1

space:
  - &protocol
    cell: lstm
    hidden_units: 40
    recurrent_dropout: 0.5
    hidden_dropout: 0.5
    window: 120
    stride: 1
    batch_size: 128
    learning_rate: 1e-3
    scaling: minmax
    schedule: constant
    gradient_clip: null
    patience: 20
    max_epochs: 200
  - {<<: *protocol, cell: gru, hidden_units: 50}
