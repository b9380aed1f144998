# The parts of `tight`, added one at a time, and then the separators that it leaves out.
# See docs/results/solves.md.
# The instances are the hard cases of whole-solves.yaml under seed 0.
instances: [
  batchs121208m, batchs201210m, ck_n75_m10_o3_5, ck_n75_m20_o3_5, classical_50_0, estein5_C, estein5_nr21,
  expdesign_A_16_8, expdesign_D_12_6, fo7, fo7_ar2_1, fo7_ar5_1, netmod_dol2, no7_ar25_1, p_ball_10b_5p_3d_m,
  p_ball_15b_5p_2d_h, p_ball_15b_5p_2d_m, port_16_12_4_c_1, rsyn0815m03m, shortfall_50_0, slay07h, slay10h,
  sssd-strong-15-4, sssd-strong-20-8, sssd-strong-30-4, sssd-weak-15-8, uflquad-nopsc-10-100,
  uflquad-nopsc-20-150, uflquad-nopsc-30-200, watercontamination0202r]
solver: scip
time_limit: 60
methods:
  - none
  - name: formulation
    base: tight
    policy: {cones: solver, solver_root: full, start: none}
  - name: outer
    base: tight
    policy: {solver_root: full, start: none}
  - name: brief
    base: tight
    policy: {start: none}
  - tight
  - name: separators
    base: tight
    policy: {without: []}
