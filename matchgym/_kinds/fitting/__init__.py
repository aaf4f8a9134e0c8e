"""From a replay to a network's rates and patience, for any kind of market."""
