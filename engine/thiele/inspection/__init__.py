"""Ways to look at single numbers: one policy, a rate book, a life table."""
