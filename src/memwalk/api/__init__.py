"""The functions that `import memwalk` offers. Each reads its settings and calls the steps."""
