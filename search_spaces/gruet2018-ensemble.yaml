# Six hours ahead on the folds of gruet2018, with more inputs and an ensemble of unlike trials.

data:
  inputs: [
    bz_gsm, v, sqrt_pressure,
    log(b), log(n), sqrt(by_gsm), sqrt(bz_gsm), sqrt(vbs), sqrt(newell),
    season, time_of_day, half_day, past6(dst), ema24(dst), ema200(dst),
  ]
  lead: 6
folds:                    # whole years, about 70 / 10 / 20 %; each year is tested once
  - train: [2003, 2004, 2005, 2007, 2008, 2009, 2010, 2013, 2014, 2015]
    validation: [2002, 2012]
    test: [2001, 2006, 2011, 2016]
  - train: [2001, 2003, 2004, 2006, 2008, 2009, 2010, 2011, 2013, 2014, 2016]
    validation: [2005, 2015]
    test: [2002, 2007, 2012]
  - train: [2001, 2004, 2005, 2006, 2007, 2009, 2010, 2011, 2014, 2015, 2016]
    validation: [2002, 2012]
    test: [2003, 2008, 2013]
  - train: [2001, 2003, 2005, 2006, 2007, 2008, 2010, 2011, 2013, 2015, 2016]
    validation: [2002, 2012]
    test: [2004, 2009, 2014]
  - train: [2001, 2003, 2004, 2006, 2007, 2008, 2009, 2011, 2013, 2014, 2016]
    validation: [2002, 2012]
    test: [2005, 2010, 2015]
seeds: 2
top: 3
search: {sampler: grid, prune: false}

space:
  - &lstm {cell: lstm, hidden_units: 20, drivers: [dst], window: 96, stride: 96, weight_decay: 0.1}
  - {<<: *lstm, cell: gru, drivers: [dst, ema2(vbs)], weight_decay: 0.3}
  - {<<: *lstm, cell: gru, drivers: [], stride: 192, max_epochs: 50, hidden_dropout: 0.05}
  - {<<: *lstm, cell: gru, drivers: [], scaling: maxabs, learning_rate: 0.03, weight_decay: 0.01, max_epochs: 40}
  - {<<: *lstm, drivers: [], inputs: [n, v, b, bz_gsm, past6(dst)], window: 48, weight_decay: 0.03}
