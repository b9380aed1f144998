# What lifting saves and costs.
instances: [clay0204m, clay0303h, flay04m, flay04h, fo7_ar2_1, m7_ar4_1, slay05h, slay06m, sssd-weak-15-4, tls2]
methods:
  - standard
  - {name: lifted, base: standard, options: {lifting: true}}
master: highs
cgcp_solver: clarabel
