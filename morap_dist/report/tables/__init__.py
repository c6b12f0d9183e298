"""The report's tables, as HTML cells, LaTeX and CSV."""
