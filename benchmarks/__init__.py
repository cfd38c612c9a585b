"""Accuracy on measured data and speed beside peers: `make validate` and `make bench`."""
