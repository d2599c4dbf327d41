# How much history an Elman and a GRU can use, with the AK1 equation as a simulated target.
#
# AK1 forgets with a time constant of 17 h and has no noise, so the error should keep falling as the
# window grows. To be cheap, this uses the paper's first fold, one seed and a one-cycle rate.

data: {target: ak1, inputs: [bz_gsm, n, v]}
folds:
  - train: [1996, 1997, 1999, 2000, 2001, 2002, 2005, 2009, 2011, 2013, 2014, 2015]
    validation: [1998, 2004, 2008, 2012]
    test: [1995, 2003, 2006, 2010]
seeds: 1
search: {sampler: grid, prune: false}

space:
  cell: [elman, gru]
  hidden_units: 10
  window: [24, 48, 72, 120]
  stride: 1
  batch_size: 128
  learning_rate: 1e-2
  max_epochs: 15
