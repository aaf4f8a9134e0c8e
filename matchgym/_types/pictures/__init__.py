"""The drawing of a network of types, and of a frame of an episode."""
