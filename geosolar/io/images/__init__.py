"""Readers of satellite images."""
