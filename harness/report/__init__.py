"""Tables, figures, the HTML report and comparisons. They read records alone, and need no solver."""
