"""Ready-made substrates and seeded workloads."""
