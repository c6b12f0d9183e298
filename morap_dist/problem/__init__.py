"""Read problem files, check them, and compile them to flat arrays."""
