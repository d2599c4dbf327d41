# Networks and an input from my_models.py. Run it from this folder.

data:
  inputs: [b, bz_gsm, n, v, vbs, "my_models:alfven_mach"]
folds: {count: 3}
seeds: 1
search: {sampler: grid, prune: false}

space:
  - {cell: "my_models:Stacked", module_layers: [1, 2], hidden_units: 12, max_epochs: 10}
  - {cell: "my_models:Robust", hidden_units: 12, max_epochs: 10}
