"""Each module's ``run`` prints its speed tables and returns its targets."""
