"""`batch`: an interior-point method that solves a round's CGCPs together. See docs/performance.md."""

from harness.solvers.batch.solver import BatchResult, BatchSolver, compile_kernel

__all__ = ["BatchResult", "BatchSolver", "compile_kernel"]
