"""Forecast models and their backtests."""
