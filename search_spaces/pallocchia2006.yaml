# Pallocchia et al. (2006): EDDA, from the magnetic field alone, trained by its method.

data:
  inputs: [bz_gsm, square(b), square(by_gsm)]
  lead: 1
folds:
  - train:                # the paper's periods
      - 1995-03-21T03:00/1995-04-19T06:00
      - 1995-09-20T11:00/1995-11-01T02:00
      - 1997-04-04T23:00/1997-04-29T22:00
      - 1997-11-12T05:00/1998-01-01T03:00
      - 2000-05-20T15:00/2000-06-06T06:00
      - 2000-10-25T03:00/2000-11-19T02:00
      - 2001-03-24T23:00/2001-05-05T10:00
      - 2001-10-19T17:00/2001-11-03T01:00
    validation: 1999      # the paper has none, so this is taken out of its test set
    test:                 # the rest of 1995-2002
      - 1995-01-01T00:00/1995-03-21T02:00
      - 1995-04-19T07:00/1995-09-20T10:00
      - 1995-11-01T03:00/1997-04-04T22:00
      - 1997-04-29T23:00/1997-11-12T04:00
      - 1998-01-01T04:00/1998-12-31T23:00
      - 2000-01-01T00:00/2000-05-20T14:00
      - 2000-06-06T07:00/2000-10-25T02:00
      - 2000-11-19T03:00/2001-03-24T22:00
      - 2001-05-05T11:00/2001-10-19T16:00
      - 2001-11-03T02:00/2002-12-31T23:00
seeds: 10                 # the restarts
combine: best
search: {sampler: grid, prune: false}

space:
  cell: elman
  hidden_units: 4
  bias: false
  scaling: maxabs
  window: 120
  stride: 48
  learning_rate: [0.01, 0.03]
  max_epochs: 100
  walk_steps: 4000        # the downhill random walk that follows
  walk_std: 1e-3
