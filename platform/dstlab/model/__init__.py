"""What predicts. A forecast is built in stages:

networks -> their mean -> correction by observed values -> spread -> handover to a companion

`building.py` fits the stages, a model's files hold them, and `predictions.py` runs them.
"""
