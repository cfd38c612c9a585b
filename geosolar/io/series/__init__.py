"""Readers of irradiance and weather series, at sites and on grids."""
