"""F given the parameters and the data: dense, or by low-rank bases."""
