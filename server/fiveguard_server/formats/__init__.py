"""Reads and writes users' files: our own formats, topologies and 3GPP slice profiles."""
