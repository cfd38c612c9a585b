"""Cube conventions, units, time, grids, errors and scores."""
