"""The components are estimated and not sampled: found by their evidence, and weighed by leave-one-out."""
