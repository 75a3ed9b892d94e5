"""What the system tests stand on. It shares no code with the product."""
