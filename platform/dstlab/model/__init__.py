"""Everything that predicts. A forecast is made in this order:

networks -> their mean on each fold -> that fold's stages -> mean of the folds -> companion

`stages/` holds the stages, `building.py` fits them, `model_files.py` stores them, and
`predictions.py` runs a model over a table.
"""
