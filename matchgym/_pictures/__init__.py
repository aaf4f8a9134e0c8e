"""Figures that need no display, and the drawing of a network and of a frame of an episode."""
