"""Statistics on a study's runs: medians, tests, rankings and curves."""
