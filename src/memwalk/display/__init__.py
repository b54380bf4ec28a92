"""What the user reads while memwalk runs."""
