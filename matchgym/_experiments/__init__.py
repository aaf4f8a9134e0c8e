"""Comparisons, sweeps, results and plots. Private: use the names in matchgym."""
