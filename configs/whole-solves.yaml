# Whole solves beside the solver alone, on instances that were not used to tune them. See docs/results/solves.md.
instances: [
  # Every third of each group of the paper's set, in the order of their names.
  clay0203h, clay0204m, clay0303h, clay0304m, flay02h, flay03m, flay05h, flay06m, fo7, fo7_ar2_1, fo7_ar5_1,
  fo8_ar2_1, fo8_ar5_1, fo9_ar2_1, fo9_ar5_1, m7, m7_ar3_1, no7_ar25_1, no7_ar4_1, o7_2, o7_ar3_1, o8_ar4_1,
  slay04h, slay05m, slay07h, slay08m, slay10h, sssd-strong-15-4, sssd-strong-20-8, sssd-strong-30-4,
  sssd-weak-15-8, sssd-weak-25-4, sssd-weak-30-8, tls2, uflquad-nopsc-10-100, uflquad-nopsc-20-150,
  uflquad-nopsc-30-200,
  wide-test]
solver: scip
methods: [none, tight]
seeds: [0, 1]
time_limit: 60
