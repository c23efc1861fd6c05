"""Proves quickly that a request is hopeless, and says what is in its way."""
