# An Elman network by the protocol of Wintoft & Wik (2021), with one seed, for comparison.

data: {gaps: interpolate, max_gap_hours: 24}
folds: wintoft2021
combine: best
search: {sampler: grid, prune: false}
seeds: 1

space:
  cell: elman
  hidden_units: 30
  window: 120
  stride: 1
  batch_size: 128
  learning_rate: 1e-3
  scaling: minmax
  schedule: constant
  gradient_clip: null
  patience: 20
  max_epochs: 200
