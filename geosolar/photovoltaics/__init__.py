"""PV yield."""
