"""Quality indicators, which score a front against a reference front."""
