description: A new cost moves the tree without loss; an equal one, or one in the other direction, does not.
needs_full_profile: The basic profile does not move a live stream to save cost.
topology: ring
steps:
  - send: {host: h1, rate: 500}
  - join: h3
  - expect: {links: [s1>s2, s2>s3]}
  - set_cost: {from: s2, to: s1, cost: 50}
  - set_cost: {from: s1, to: s2, cost: 3}
  - expect: {links: [s1>s2, s2>s3], max_loss: 0, max_duplicates: 0}
  - set_cost: {from: s1, to: s2, cost: 4}
  - expect: {links: [s1>s4, s4>s3], max_loss: 0, max_duplicates: 0}
  - set_cost: {from: s1, to: s2, cost: 3}
  - expect: {links: [s1>s4, s4>s3], max_loss: 0, max_duplicates: 0}
