# The few small networks of `dstlab demo`.

data:
  inputs: [bz_gsm, v, sqrt_pressure, sqrt(vbs), log(b), log(n)]
folds: {count: 3}
seeds: 1
search: {sampler: grid, prune: true}

space:
  cell: gru
  hidden_units: [6, 12]
  head: ring_current      # so that storms reach their depth
  keep: last
  storm_weight: 0.3
  window: 72
  stride: 72
  learning_rate: [0.01, 0.03]
  max_epochs: 12
