"""A verdict on every cut: from its certificate as it enters the master, and from an audit after the run."""
