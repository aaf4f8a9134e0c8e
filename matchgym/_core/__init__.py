"""The state of a batch of markets, their stepping, and the rules that the kinds share."""
