"""Simulations, their reports, and pictures of the network."""
