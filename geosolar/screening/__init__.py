"""Statistics by region, exclusions and candidate sites."""
