# A wide search under a budget, for any target and lead.
#
# More time:        --set search.core_minutes=60     (this also extends a finished sweep)
# Another task:     --set data.lead=3, or --set data.target=kp --set folds.count=5
# Other years:      --set folds.count=5

data:
  inputs: [
    b, bz_gsm, v, n, sqrt_pressure, bs, vbs, newell,
    log(b), log(n), sqrt(by_gsm), sqrt(bz_gsm), sqrt(vbs), sqrt(newell),
    season, time_of_day, half_day,
  ]
folds: wintoft2021
seeds: 3
top: 4
fill_top: true

search:
  core_minutes: 20
  start:
    # Scaled by the largest values, so that storms do not saturate it.
    - &plain {cell: gru, hidden_units: 24, window: 240, storm_weight: 0.3, drift_discount: 0.9,
              scaling: maxabs, learning_rate: 0.03, weight_decay: 0.01}
    - {<<: *plain, cell: lstm}
    - &ring {<<: *plain, head: ring_current, scaling: zscore, learning_rate: 0.01,
             weight_decay: 0.2, hidden_dropout: 0.05}
    - {<<: *ring, hidden_units: 32, window: 120, weight_decay: 0.5}
    - {<<: *plain, head: ring_current, hidden_units: 12}

space:
  cell: [gru, lstm]
  hidden_units: {low: 8, high: 64, log: true}
  head: [linear, ring_current]                  # for another index than Dst, only linear
  drivers: [[], [sqrt_pressure, ema8(vbs)]]     # with a linear path to the output
  input_dropout: {low: 0, high: 0.1}
  recurrent_dropout: {low: 0, high: 0.3}
  hidden_dropout: {low: 0, high: 0.3}
  window: [48, 120, 240]
  stride: 240
  scaling: [zscore, maxabs]
  learning_rate: {low: 3e-3, high: 0.1, log: true}
  weight_decay: {low: 1e-3, high: 1, log: true}
  storm_weight: {low: 0, high: 1}
  drift_discount: {low: 0, high: 0.95}
  max_epochs: 60
  keep: last
