"""What the two kinds of market of types share. Both have a static plan."""
