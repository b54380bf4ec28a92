"""What figures are made with: their style, their axes, and the curves of a dataset."""
