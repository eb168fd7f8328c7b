"""The paper's model: its types, estimates, sampler and payoffs."""
