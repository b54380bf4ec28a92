"""What can be simulated: the parameters, a cell's identity, and which theory applies."""
