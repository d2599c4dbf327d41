# Gruet et al. (2018): Dst 1 to 6 hours ahead from an LSTM, with a Gaussian process.
#
# It needs 2001 to 2016. The paper also read a GPS magnetometer: add any column to the inputs.

data:
  inputs: [n, v, b, bz_gsm, past6(dst)]
  lead: [1, 2, 3, 4, 5, 6]
  target_lag: 0           # the paper can also be read as 1: its last Dst is then an hour older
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
gaussian_process: true
search: {sampler: grid, prune: false}

space:
  cell: lstm
  hidden_units: 20
  optimizer: rmsprop
  learning_rate: 0.01
  scaling: maxabs
  storm_weight: 0.2
  batch_size: 8
  window: 48
  stride: 96
  max_epochs: 25
