# Mirikitani et al. (2011): an Elman network, evolved by a genetic algorithm on eight storms.

data:
  inputs: [bz_gsm, square(b), square(by_gsm)]
  lead: 1
folds:                    # the paper lists its test storms only; the others are our choice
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
search: {sampler: tpe, trials: 16}

space:
  method: genetic
  cell: sigmoid
  hidden_units: [3, 4, 6]
  scaling: maxabs
  output_limit: 2         # a sigmoid onto twice the deepest training hour: about the record storm
  window: 48
  stride: 96
  max_epochs: 1500        # generations
  stop_rmse: 10
  population: [50, 100]
  selection_power: {low: 1, high: 300, log: true}
  mutation_rate: {low: 0.3, high: 1}
  mutation_std: {low: 0.05, high: 1, log: true}
