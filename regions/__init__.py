"""Ready-made countries (data only), installed as geosolar.regions."""
