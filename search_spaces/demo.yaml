# The few small networks of `dstlab demo`.

data:
  inputs: [bz_gsm, v, sqrt_pressure, sqrt(vbs), log(b), log(n)]
folds: {count: 3}
seeds: 3
search: {sampler: grid, prune: true}

space:
  cell: [gru, lstm]
  hidden_units: [8, 12]
  drivers: [sqrt_pressure, ema8(vbs)]   # a linear path to the output, so that storms reach their depth
  storm_weight: 0.3
  window: 72
  stride: 72
  learning_rate: 2e-2
  max_epochs: 12
