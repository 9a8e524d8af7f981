description: Joins and leaves reshape the tree, and those who stay notice nothing.
topology: asymmetric
config:
  igmp: {last_member_interval: 200ms}
steps:
  - send: {host: h1, rate: 500}
  - expect: {receivers: [], links: []}
  - join: h4
  - expect: {links: [s1>s4]}
  - join: [h5, h6]
  - expect: {links: [s1>s3, s3>s4, s3>s5, s3>s6], max_loss: 0, max_duplicates: 0, basic: {links: any}}
  - leave: h6
  - expect: {links: [s1>s3, s3>s4, s3>s5], max_loss: 0, max_duplicates: 0, basic: {links: any}}
  - leave: h5
  - expect: {receivers: [h4], links: [s1>s4], max_loss: 0, max_duplicates: 0}
