description: >-
  Six switches on which direction matters. From s1, one trunk to s3 feeds s4, s5 and s6 for less than
  their shortest paths cost. The way back to s1 is cheap only through s2.
switches: [s1, s2, s3, s4, s5, s6]
links:
  - {from: s1, to: s2, cost: 6, reverse_cost: 1}
  - {from: s1, to: s3, cost: 5, reverse_cost: 9}
  - {from: s1, to: s4, cost: 5, reverse_cost: 9}
  - {from: s1, to: s5, cost: 5, reverse_cost: 9}
  - {from: s2, to: s3, cost: 1, reverse_cost: 4}
  - {from: s2, to: s6, cost: 8, reverse_cost: 1}
  - {from: s3, to: s4, cost: 1, reverse_cost: 7}
  - {from: s3, to: s5, cost: 1, reverse_cost: 7}
  - {from: s3, to: s6, cost: 2, reverse_cost: 7}
  - {from: s5, to: s6, cost: 6, reverse_cost: 2}
