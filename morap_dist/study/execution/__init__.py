"""Turn a study's missing runs into Ray tasks, and store what they return."""
