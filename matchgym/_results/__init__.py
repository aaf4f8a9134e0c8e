"""What comparisons and sweeps measure, as typed data, and the rows and columns made from it."""
