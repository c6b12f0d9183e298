"""Statistics on a study's runs. `comparison` is the centre: every verdict comes from it."""
