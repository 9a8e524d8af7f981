description: An ordinary switch has two uplinks. Nothing comes twice, and the second takes over from the first.
topology:
  switches: [s1, s2, s3]
  bridges: [{name: b1, hosts: [h4, h5]}]
  links:
    - {from: s1, to: s2}
    - {from: s1, to: s3}
    - {from: s2, to: b1}
    - {from: s3, to: b1}
steps:
  - send: h1
  - send: {host: h5, group: 239.2.2.2}
  - join: [h3, h4]
  - join: {hosts: [h1, h4], group: 239.2.2.2}
  - expect: {max_loss: 0, max_duplicates: 0}
  - expect: {group: 239.2.2.2, max_loss: 0, max_duplicates: 0}
  - cut: {from: s2, to: b1}
  - expect: {max_duplicates: 0}
  - restore: {from: s2, to: b1}
  - expect: {max_loss: 0, max_duplicates: 0}
  - cut: {from: s3, to: b1}
  - expect: {max_duplicates: 0, max_silence: 1s}
  - expect: {group: 239.2.2.2, max_duplicates: 0, max_silence: 1s}
