description: A switch dies, with and without loss of carrier, and is refilled when it boots again.
topology: ring
steps:
  - send: h1
  - join: [h2, h3]
  - expect: {links: [s1>s2, s2>s3]}
  - stop_switch: s2
  - expect: {receivers: [h3], links: [s1>s4, s4>s3], max_duplicates: 0}
  - start_switch: s2
  - expect: {receivers: [h2, h3], links: [s1>s2, s2>s3], max_duplicates: 0, basic: {links: any}}
  - stop_switch: {switch: s2, silent: true}
  - expect: {receivers: [h3], links: [s1>s4, s4>s3], max_duplicates: 0}
  - start_switch: s2
  - expect: {receivers: [h2, h3], links: [s1>s2, s2>s3], max_duplicates: 0, basic: {links: any}}
