"""The `fiveguard` command line: one module for each command."""
