# The method of mirikitani2011, with a wider space, a budget, and an ensemble.

data:
  inputs: [bz_gsm, square(b), square(by_gsm)]
  lead: 1
folds:                    # those of mirikitani2011
  - train:
      - 1998-05-02/1998-05-08
      - 1998-08-25/1998-08-31
      - 1998-09-23/1998-09-29
      - 1999-10-20/1999-10-26
      - 2000-04-05/2000-04-11
      - 2000-09-16/2000-09-22
      - 2001-04-10/2001-04-16
      - 2001-11-04/2001-11-10
    validation:
      - 1998-11-07/1998-11-15
      - 1999-09-21/1999-09-27
      - 2000-10-03/2000-10-08
      - 2001-10-20/2001-10-26
      - 2001-11-23/2001-11-28
    test: [2000-07-13/2000-07-19, 2000-08-09/2000-08-16, 2001-03-30/2001-04-05]
seeds: 3
top: 4
objective: {storm_weight: 1, drift_discount: 0}     # plain RMSE, as all of these hours are storms
search: {core_minutes: 10}

space:
  method: genetic
  cell: [sigmoid, elman]  # the paper's logistic units, or EDDA's tanh
  bias: [true, false]
  hidden_units: {low: 2, high: 10}
  scaling: [maxabs, zscore]
  output_limit: 10        # not searched: the validation storms are too mild to punish a tight one
  storm_weight: {low: 0, high: 1}
  window: 48
  stride: 96
  max_epochs: 1500        # generations
  population: {low: 10, high: 100, log: true}
  selection_power: {low: 3, high: 1000, log: true}
  crossover_rate: {low: 0, high: 1}
  mutation_rate: {low: 0.3, high: 1}
  mutation_std: {low: 0.02, high: 1, log: true}
