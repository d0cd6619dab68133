"""The marginal likelihood of a state, and a draw of F: dense, or by low-rank bases."""
