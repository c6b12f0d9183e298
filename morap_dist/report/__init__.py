"""The report of a study: its findings, figures, tables and page."""
