"""From the scalp to sources: a head model, ICA, dipoles and dynamic causal modelling."""
