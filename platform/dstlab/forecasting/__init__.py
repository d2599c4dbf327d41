"""What predicts. A forecast is built in stages:

networks -> their mean and its spread -> handover to a companion -> a distribution's columns

`building.py` fits the stages, a model's files hold them, and `predictions.py` runs them.
"""
