"""Statistical estimates and tests on plain arrays."""
