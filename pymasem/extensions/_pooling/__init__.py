"""Classical ways to pool correlation matrices."""
