"""The exact checker of proofs. It has no floating point, no solver, and no code of what makes cuts.

Read it in this order: `instance` (a CBF file in rationals), `duals` (is a vector in a cone or its dual?),
`solution`, `vipr` (the linear steps), `whole_rows` and `search` (a tree), and `proof` (what ties them
together). For a reformulation, read `knowledge`, `reductions`, `cone_rules` and `gram`. `words`, `folder` and
`shelf` only read and store.
"""
