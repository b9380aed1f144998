"""Our own search trees."""
