"""Networks, their files and logs, and the static plan. Private: use the names in matchgym."""
