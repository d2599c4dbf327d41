"""The spec, the Optuna study, and the driver that runs trials on Ray Tune."""
