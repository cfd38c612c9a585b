"""Scripts that refit the coefficients which the package ships."""
