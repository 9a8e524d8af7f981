description: Seattle's stream reaches New York and Atlanta, and survives a cut at Denver.
topology: abilene
derive_delays: true
steps:
  - send: h4
  - join: [h1, h10]
  - expect: {receivers: [h1, h10]}
  - cut: {from: denver, to: kansas}
  - expect: {receivers: [h1, h10], max_silence: 1s, max_delay: 500ms}
  - restore: {from: denver, to: kansas}
  - expect: {max_loss: 0, max_duplicates: 0}
