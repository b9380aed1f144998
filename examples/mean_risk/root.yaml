instances: ./instances
master: highs
rounds: 5
history: true
methods:
  - uniform
  - name: polymatroid
    base: polymatroid.py
    options:
      orders: [1, 2, 4]
