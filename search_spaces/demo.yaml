# A few tiny networks, to see the whole job in about a minute.

folds: {count: 3}
seeds: 3
search: {sampler: grid, prune: true}

space:
  cell: [lstm, gru]
  hidden_units: [16, 8]
  window: 72
  stride: 72
  learning_rate: 2e-2
  max_epochs: 12
