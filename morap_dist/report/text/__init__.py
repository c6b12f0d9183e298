"""The sentences in which the report states its findings."""
