# What replaces these keys of the preset symh, for the search that found its settings.
seeds: 2
top: 5
objective: {storm_weight: 1, drift_discount: 0}

search:
  core_minutes: 30
  start:
    - &lstm {cell: lstm, hidden_units: 24, learning_rate: 0.007, weight_decay: 0.45, huber: 1,
             input_dropout: 0.025, recurrent_dropout: 0, hidden_dropout: 0, storm_weight: 0}
    - {<<: *lstm, cell: gru, learning_rate: 0.005, weight_decay: 0.6, input_dropout: 0.04}
    - {<<: *lstm, scaling: maxabs, learning_rate: 0.05, weight_decay: 0.01, input_dropout: 0.01}

space:
  cell: [gru, lstm]
  hidden_units: {low: 12, high: 64, log: true}
  drivers:
    - [sym_h, anomaly1(sym_h), ema1(vbs), ema20min(vbs),
       in_transit(sqrt_pressure), in_transit1(sqrt_pressure), in_transit(vbs),
       in_transit(newell), in_transit30min(newell), in_transit1(newell)]
    - [sym_h, anomaly1(sym_h), change5min(sym_h), ema1(vbs), ema20min(vbs),
       in_transit(sqrt_pressure), in_transit10min(sqrt_pressure), in_transit(vbs), in_transit(newell)]
    - [sym_h, anomaly1(sym_h), ema1(vbs), ema20min(vbs), in_transit(sqrt_pressure)]
  output: change
  huber: {low: 0.3, high: 3, log: true}
  input_dropout: {low: 0, high: 0.1}
  recurrent_dropout: {low: 0, high: 0.3}
  hidden_dropout: {low: 0, high: 0.1}
  storm_weight: {low: 0, high: 0.5}
  window: 96
  stride: 144
  scaling: [zscore, maxabs]
  learning_rate: {low: 0.003, high: 0.06, log: true}
  weight_decay: {low: 0.005, high: 1, log: true}
  max_epochs: 24
