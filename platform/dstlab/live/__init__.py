"""Live forecasts: what is known at one moment, the forecast made from it, and its warnings."""
