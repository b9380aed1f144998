"""The field's classical cuts. They use only the names in `harness`, as a user's separator would."""
