# One linear unit that learns the ring current's equation. The report gives its a and τ.

data: {target: dst_star, inputs: [vbs], gaps: interpolate, max_gap_hours: 24}
folds: wintoft2021
seeds: 1

space:
  cell: linear
  hidden_units: 1
  window: 120
  stride: 120     # a linear unit forgets alike at every stride, and this one is the cheaper
  learning_rate: 2e-2
  max_epochs: 40
