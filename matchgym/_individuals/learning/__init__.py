"""What ``learn`` does among individuals."""
