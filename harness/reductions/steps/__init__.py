"""The built-in reformulations. Each reports its changes, and applies none itself."""
