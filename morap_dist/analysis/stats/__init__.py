"""Statistical estimates and tests on plain arrays.

They import `scipy` and not its parts, which it then loads on first use: `scipy.stats` takes a
second, and the summary in the terminal seldom needs it.
"""
