description: Two switches joined by two cables. Each cable is the cheaper in one direction.
switches:
  - {name: s1, hosts: [h1, h2]}
  - {name: s2, hosts: [h3, h4]}
links:
  - {from: s1, to: s2, cost: 5, reverse_cost: 1}
  - {from: s1, to: s2, cost: 1, reverse_cost: 5}
