"""What can be simulated."""
