"""Draws a substrate and its load as SVG. Needs no extra."""
