"""Irradiance from geostationary visible images."""
