"""Figures and the HTML report. Needs the `lab` extra."""
