"""From standardised data to a `Posterior`: the prior, LARS, the proposals and the chains."""
