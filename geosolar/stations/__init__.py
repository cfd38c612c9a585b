"""Sunshine stations: quality control, kriging and zones."""
