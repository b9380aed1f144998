"""The rules of `reductions/certificates.py` in floating point, with none of the code that applies them."""
