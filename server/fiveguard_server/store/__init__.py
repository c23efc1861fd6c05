"""Keeps the state and its recent history, in SQLite or PostgreSQL."""
