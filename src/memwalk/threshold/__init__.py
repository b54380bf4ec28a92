"""The search for q_c: which round comes next, running the rounds through the store, and the results."""
