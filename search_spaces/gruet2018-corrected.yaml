# One to six hours ahead on the folds of gruet2018, from joint networks and the correction.
#
# For the paper's scores, run `dstlab report gruet2018-corrected --target-lag 0`.

data:
  lead: [1, 2, 3, 4, 5, 6]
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
joint: true
correction: true
seeds: 2
top: 4
objective: {drift_discount: 0.9}
search: {sampler: grid, prune: false}

space:
  - &wind
    inputs: [
      b, bz_gsm, v, sqrt_pressure,
      log(b), log(n), sqrt(by_gsm), sqrt(bz_gsm), sqrt(vbs), sqrt(newell),
      season, time_of_day, half_day,
    ]
    cell: gru
    hidden_units: 32
    window: 160
    stride: 240
    max_epochs: 60
    scaling: maxabs
    learning_rate: 0.03
    weight_decay: 0.03
    drift_discount: 0.9
  - <<: *wind
    cell: lstm
  - &both                 # these read Dst too
    <<: *wind
    inputs: [
      b, bz_gsm, v, sqrt_pressure,
      log(b), log(n), sqrt(by_gsm), sqrt(bz_gsm), sqrt(vbs), sqrt(newell),
      season, time_of_day, half_day, past3(dst), ema24(dst),
    ]
    cell: lstm
    drift_discount: 0
  - <<: *both
    cell: gru
