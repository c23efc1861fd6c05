"""The parts of `fiveguard simulate`."""
