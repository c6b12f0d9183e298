"""Guess what else a table may mean. A guess only raises a doubt, and changes no reading."""
