# The whole grid of Wintoft & Wik (2021), by their protocol. It needs a cluster.
#
# 1,260 trials × 5 folds × 3 seeds = 18,900 fits. At about 60 epochs of 2 to 20 seconds each, that
# is of the order of 2,000 core-hours. wintoft2021-small and wintoft2021-large train only the
# networks in the paper's table.

data:
  inputs: [b, by_gsm, bz_gsm, n, v, season, time_of_day]
  gaps: interpolate   # the paper doesn't say; this gives its counts of hours
  max_gap_hours: 24
folds: wintoft2021
seeds: 3
combine: best
search: {sampler: grid, prune: false}

# One block per pair of recurrent and hidden dropout. The paper found that recurrent dropout hurts
# the Elman network, and that input dropout hurts all three.
space:
  - &protocol
    cell: [elman, gru, lstm]
    hidden_units: [10, 20, 30, 40, 50]   # our steps between the sizes in its table
    recurrent_dropout: 0
    hidden_dropout: 0
    window: [48, 72, 96, 120]
    learning_rate: [5e-4, 1e-3, 2e-3]
    batch_size: [32, 64, 128]
    stride: 1
    scaling: minmax
    schedule: constant
    gradient_clip: null
    patience: 20
    max_epochs: 200
  - {<<: *protocol, cell: [gru, lstm], recurrent_dropout: 0.5, hidden_dropout: 0.3}
  - {<<: *protocol, cell: [gru, lstm], recurrent_dropout: 0.5, hidden_dropout: 0.5}
