"""The terms of F beside the components."""
