# A companion that reads no plasma data, for `promote NAME --companion field-only`.

data:
  inputs: [b, by_gsm, bz_gsm, season, time_of_day, half_day]
folds: wintoft2021
seeds: 2
search: {sampler: grid, prune: false}

space:
  cell: gru
  hidden_units: 24
  drivers: [ema2(bs), ema8(bs), ema24(bs)]
  recurrent_dropout: 0.1
  hidden_dropout: 0.1
  window: 96
  stride: 144
  max_epochs: 20
