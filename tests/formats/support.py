from harness import read_problem
from harness.settling.driver import solve_to_optimality


def optimum(problem):
    result = solve_to_optimality(problem, 60, confirm=False)
    assert result.status == "optimal", result.message
    return result.objective


def read(tmp_path, name, content):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_problem(path)
