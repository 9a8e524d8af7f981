# Cities and cables: the Internet Topology Zoo (Knight, Nguyen, Falkner, Bowden and Roughan,
# IEEE JSAC 29(9), 2011), CC BY 4.0. The costs are great-circle kilometres between its coordinates.
description: The Abilene research backbone in February 2005.
switches:
  - newyork    # h1
  - chicago    # h2
  - dc         # h3
  - seattle    # h4
  - sunnyvale  # h5
  - la         # h6
  - denver     # h7
  - kansas     # h8
  - houston    # h9
  - atlanta    # h10
  - indy       # h11
links:
  - {from: newyork, to: chicago, cost: 1146, bandwidth: 10Gbps}
  - {from: newyork, to: dc, cost: 328, bandwidth: 10Gbps}
  - {from: chicago, to: indy, cost: 263, bandwidth: 10Gbps}
  - {from: dc, to: atlanta, cost: 872, bandwidth: 10Gbps}
  - {from: seattle, to: sunnyvale, cost: 1139, bandwidth: 10Gbps}
  - {from: seattle, to: denver, cost: 1641, bandwidth: 10Gbps}
  - {from: sunnyvale, to: la, cost: 503, bandwidth: 10Gbps}
  - {from: sunnyvale, to: denver, cost: 1504, bandwidth: 10Gbps}
  - {from: la, to: houston, cost: 2207, bandwidth: 10Gbps}
  - {from: denver, to: kansas, cost: 892, bandwidth: 10Gbps}
  - {from: kansas, to: houston, cost: 1042, bandwidth: 10Gbps}
  - {from: kansas, to: indy, cost: 731, bandwidth: 10Gbps}
  - {from: houston, to: atlanta, cost: 1128, bandwidth: 10Gbps}
  - {from: atlanta, to: indy, cost: 688, bandwidth: 10Gbps}
