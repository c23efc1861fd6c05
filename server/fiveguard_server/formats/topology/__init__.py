"""Turns a topology file into a substrate. The entry point is `importer.import_topology`."""
