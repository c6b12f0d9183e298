"""The public functions that join several layers, and what they share with the commands."""
