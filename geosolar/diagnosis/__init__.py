"""Electrical models of arrays and batteries, and fault detection."""
