"""Analyse a study of many problems as one suite, and not problem by problem."""
