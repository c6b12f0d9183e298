"""Helpers that know nothing of redundancy allocation, for every layer above."""
