# as-published-10.yaml with the master and its cuts over the paper's standard form, as its authors had them.
# That form is larger, so fewer instances fit CPLEX's free licence.
instances: [clay, flay, slay, sssd, tls]
methods:
  - {name: cplex, reformulation: standard-form}
  - {name: alpha, reformulation: standard-form}
  - {name: polar, reformulation: standard-form}
  - {name: standard, reformulation: standard-form}
  - {name: uniform, reformulation: standard-form}
rounds: 10
master: cplex-filtered
tolerances: {refinement: 0.1}
