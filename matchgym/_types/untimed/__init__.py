"""Markets of types with no clock: the paper's model, with departures and holding costs too."""
