"""Steps from one problem to an equivalent one, each with its way back."""
