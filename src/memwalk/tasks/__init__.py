"""From missing cells to calls into the kernel, and what they cost."""
