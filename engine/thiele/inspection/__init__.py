"""Ways to check what goes in and what comes out: a book's faults, a stored run, one policy, a life table."""
