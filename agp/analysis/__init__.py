"""What the draws say: predictions, and which variables and pairs matter."""
