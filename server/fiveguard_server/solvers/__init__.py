"""The ensemble members, and what they share."""
