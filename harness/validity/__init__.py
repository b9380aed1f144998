"""What decides whether a claim about a problem is true: a solution, a bound or a certificate."""
