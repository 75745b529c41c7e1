"""An autoregressive hidden Markov model: each state has its own network."""
