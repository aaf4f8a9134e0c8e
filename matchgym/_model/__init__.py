"""The model: networks, their static plan and their formulas."""
