"""Sun geometry, clear sky, and the models that derive one irradiance from another."""
