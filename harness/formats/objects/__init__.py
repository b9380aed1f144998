"""The models of CVXPY, CPLEX, Gurobi and SCIP, as Python objects."""
