"""Words and tables, from the numbers of `agp.analysis`."""
