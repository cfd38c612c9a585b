"""How maps look (data only), installed as geosolar.tiles."""
