"""What the model is, at any number of rows: its terms, observation models and priors."""
