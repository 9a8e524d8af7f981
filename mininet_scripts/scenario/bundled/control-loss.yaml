description: A switch that loses only its controller goes on forwarding, and others can still join.
topology: ring
steps:
  - send: h1
  - join: [h2, h3]
  - expect: {links: [s1>s2, s2>s3]}
  - disconnect_switch: s2
  - wait: 4s # Longer than three missed probes.
  - join: h4
  - expect: {links: [s1>s2, s2>s3, s1>s4], max_loss: 0, max_duplicates: 0}
  - reconnect_switch: s2
  - expect: {receivers: [h2, h3, h4], max_loss: 0, max_duplicates: 0}
