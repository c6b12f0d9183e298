"""The former home of `read_toml`."""

from morap_dist.util.text_file import read_toml

__all__ = ["read_toml"]
