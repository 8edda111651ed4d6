"""Calibrating, forecasting and monitoring from detector data."""
