instances: ./instances
solver: conic
from_best: true
time_limit: 60
methods:
  - tight
  - name: polymatroid
    base: tight
    separators: [polymatroid.py]
