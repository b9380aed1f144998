"""Before a reader sees a file: refusing what it would misread, and tidying the rest."""
