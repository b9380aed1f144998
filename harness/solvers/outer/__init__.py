"""The outer approximation of cones in a solver's tree, after Coey, Lubin and Vielma (2020)."""
