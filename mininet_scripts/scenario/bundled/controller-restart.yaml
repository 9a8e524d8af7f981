description: The controller is killed under traffic. It comes back, and removes only what went stale meanwhile.
topology: asymmetric
config:
  igmp: {query_response: 1s}
steps:
  - send: {host: h1, rate: 500}
  - join: [h4, h5, h6]
  - expect: {links: [s1>s3, s3>s4, s3>s5, s3>s6], basic: {links: any}}
  - restart_controller
  - expect: {links: [s1>s3, s3>s4, s3>s5, s3>s6], max_loss: 0, max_duplicates: 0, basic: {links: any}}
  - stop_controller
  - leave: h6
  - start_controller
  - expect:
      receivers: [h4, h5]
      links: [s1>s3, s3>s4, s3>s5]
      max_loss: 0
      max_duplicates: 0
      basic: {links: any} # There, a tree depends on the order of the joins.
