import numpy as np

import harness

# Maximise x + y over the integer points of a disc of radius 1.1.
problem = harness.Problem.from_arrays(
    [1, 1],
    G=[[0, 0], [1, 0], [0, 1]],
    h=[1.1, 0, 0],
    cones=[harness.SecondOrder(3)],
    integers=[0, 1],
    sense="max",
)
harness.write_problem(problem, "disc.cbf")
problem = harness.read_problem("disc.cbf")
relaxation = harness.solve_relaxation(problem)

found = harness.separate_point(problem, relaxation.x, 0, normalization="standard")
print(found.status, found.value, found.cut.violation(relaxation.x))

settings = harness.RunSettings(rounds=5, master=["highs"], cgcp_solver=["clarabel"])
root = harness.run_root(problem, "uniform", settings, solutions=[np.array([1.0, 0.0])])
print(root.record.summary()["gap_closed"], root.record.verdict, len(root.cuts))

named = harness.run_root("gen-flay-2-s1", "gmi", rounds=3)
proved = harness.prove(problem, "proof", "gmi").record.proof
print(named.record.best_known, proved.bound, harness.check_proof("disc.cbf", "proof").exact_bound)

solved = harness.solve(problem, "uniform", solver="scip", time_limit=60)
print(solved.record.status, solved.record.solve.objective, solved.record.solve.nodes, solved.x)

config = {"instances": ["gen-flay-2-s1"], "methods": ["standard", "uniform"], "cgcp_solver": "clarabel"}
campaign = harness.run_campaign(config, rounds=3, out="results/demo", workers=1, store_cuts=True)
print(campaign.executed, campaign.failed, harness.verify_campaign(campaign.folder))

records = harness.load_runs("results/demo")
runs = harness.runs_frame(records)  # a row per run
rounds = harness.rounds_frame(records)  # a row per round
print(runs.groupby("method")["gap_closed"].mean())
print(harness.render_tables(records, rounds=2, format="markdown"))
print(harness.render_tables(records, mean="median", within=0.5))
