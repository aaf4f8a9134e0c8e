"""The clock, on which a timed market of types and a market of individuals both run."""
