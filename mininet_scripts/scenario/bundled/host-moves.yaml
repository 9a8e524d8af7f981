description: A receiver migrates between two bridges, and a source changes cables and then uses both.
topology:
  switches: [s1, s2, s3]
  bridges: [{name: b1, hosts: [guest]}, b2]
  links:
    - {from: s1, to: s2}
    - {from: s2, to: s3}
    - {from: s2, to: b1}
    - {from: s3, to: b2}
    - {from: h1, to: s3}
steps:
  - send: h1
  - join: [h2, guest]
  - expect: {links: [s1>s2, s2>b1]}
  - move_host: {host: guest, to: b2}
  - expect: {links: [s1>s2, s2>s3, s3>b2], max_duplicates: 0, max_silence: 1s}
  - use_cables: {host: h1, cables: 2}
  - expect: {links: [s3>s2, s3>b2], max_loss: 0, max_duplicates: 0}
  - use_cables: {host: h1, cables: [1, 2]}
  - expect:
      links: [s1>s2, s2>s3, s3>s2, s3>b2]
      max_loss: 0
      max_duplicates: 0
      basic: {links: any, max_loss: any} # It carries a stream from one port at a time, so half is lost.
