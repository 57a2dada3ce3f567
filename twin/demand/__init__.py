"""The table of demand, and what makes one: users' files, Milan and the synthetic city."""
