"""Every change from one problem to an equivalent one, each with its reason and its way back."""
