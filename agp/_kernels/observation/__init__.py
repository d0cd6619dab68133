"""Observation models: given a draw of F, each redraws the z and d of the Gaussian core."""
