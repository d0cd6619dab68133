"""The paper's own sampler."""
