"""What memwalk asks of the operating system: files, locks, processes and signals."""
