# CPLEX without and with the root cuts of `strong`. See docs/results/solves.md.
# The instances are those of whole-solves.yaml that CPLEX alone solves.
instances: [
  achtziger_stolpe07-5.2flowc, classical_50_0, clay0203h, clay0204m, clay0303h, clay0304m,
  cvxnonsep_normcon40r, du-opt, estein5_C, estein5_nr21, fac3, flay02h, flay03m, flay05h, fo7, fo7_ar2_1,
  fo7_ar5_1, fo8_ar2_1, fo8_ar5_1, m7, m7_ar3_1, no7_ar25_1, no7_ar4_1, o7_2, p_ball_10b_5p_3d_m,
  p_ball_15b_5p_2d_h, p_ball_15b_5p_2d_m, pp-n100-d10000, robust_50_1, shortfall_50_0, slay04h, slay05m,
  slay07h, slay08m, smallinvDAXr2b050-055, smallinvDAXr5b200-220, sssd-strong-15-4, sssd-strong-20-8,
  sssd-strong-30-4, sssd-weak-15-8, sssd-weak-25-4, sssd-weak-30-8, sssd12-05persp, stockcycle, tls2,
  watercontamination0202r]
solver: cplex
methods: [none, strong]
time_limit: 60
