"""A method's rounds, and the three jobs that use them: the root, a whole solve and a proof."""
