"""Predictions and forecasts of the values that new rows lack."""
