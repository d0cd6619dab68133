"""Packed matrices, their products and their Cholesky factors."""
