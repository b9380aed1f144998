"""What makes instances."""
