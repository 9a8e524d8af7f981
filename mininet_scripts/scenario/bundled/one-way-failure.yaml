description: One direction of a cable fails silently. The other direction stays in use.
topology: ring
steps:
  - send: h1
  - join: h3
  - send: {host: h3, group: 239.2.2.2}
  - join: {hosts: h1, group: 239.2.2.2}
  - expect: {links: [s1>s2, s2>s3]}
  - cut: {from: s2, to: s3, one_way: true}
  - expect: {links: [s1>s4, s4>s3], max_duplicates: 0}
  - expect: {group: 239.2.2.2, links: [s3>s2, s2>s1], max_loss: 0, max_duplicates: 0}
  - restore: {from: s2, to: s3}
  - expect: {links: [s1>s2, s2>s3], max_loss: 0, max_duplicates: 0, basic: {links: [s1>s4, s4>s3]}}
