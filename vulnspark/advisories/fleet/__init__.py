"""What advisories mean for a fleet."""
