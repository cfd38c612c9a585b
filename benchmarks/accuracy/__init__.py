"""Each module's ``run`` prints its accuracy tables and returns its targets."""
