"""The default sampler's chains."""
