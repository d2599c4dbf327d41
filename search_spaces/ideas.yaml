# An experiment that adds the ideas behind `best` one at a time.

folds:                    # Wintoft & Wik's 1 and 4, which between them have both validation sets
  - train: [1996, 1997, 1999-2002, 2005, 2009, 2011, 2013-2015]
    validation: [1998, 2004, 2008, 2012]
    test: [1995, 2003, 2006, 2010]
  - train: [1995, 1997-1999, 2003-2006, 2008, 2010, 2012, 2014]
    validation: [2001, 2002, 2009, 2011]
    test: [1996, 2000, 2013, 2015]
seeds: 2
top: 3
objective: {storm_level: -200, storm_weight: 30}
search: {sampler: grid, prune: false}

space:
  - &plain {cell: gru, hidden_units: 24, window: 96, stride: 240, max_epochs: 60, keep: last,
            hidden_dropout: 0.05}
  - <<: *plain
    inputs: [b, by_gsm, bz_gsm, n, v, sqrt_pressure, vbs, newell, season, time_of_day, half_day]
  - &tamed
    <<: *plain
    inputs: [
      b, bz_gsm, v, sqrt_pressure,
      log(b), log(n), sqrt(by_gsm), sqrt(bz_gsm), sqrt(vbs), sqrt(newell),
      season, time_of_day, half_day,
    ]
  - &weighted {<<: *tamed, storm_weight: 0.3}
  - &decayed {<<: *weighted, weight_decay: 0.1}
  - &long {<<: *decayed, window: 240}
  - {<<: *long, drivers: [sqrt_pressure, ema8(vbs)], weight_decay: 0.4}
  - &deep {<<: *long, scaling: maxabs, learning_rate: 0.03, weight_decay: 0.01, hidden_dropout: 0}
  - {<<: *deep, drift_discount: 0.9}
  - {<<: *long, drift_discount: 0.9, head: ring_current, weight_decay: 0.2}
