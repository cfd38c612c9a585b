"""Figures, the QGIS project and the web atlas."""
