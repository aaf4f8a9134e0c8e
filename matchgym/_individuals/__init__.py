"""Markets of individuals: a match depends on who its members are. They have a clock."""
