"""The scikit-learn face, its arguments and inputs, and the model file."""
