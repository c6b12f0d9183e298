"""One module for each command of `morap`."""
