# Cities and cables: the Internet Topology Zoo (Knight, Nguyen, Falkner, Bowden and Roughan,
# IEEE JSAC 29(9), 2011), CC BY 4.0. The costs are great-circle kilometres between its coordinates.
description: The Abilene research backbone in February 2005.
switches:
  - {name: newyork, longitude: -74.01, latitude: 40.71}  # h1
  - {name: chicago, longitude: -87.65, latitude: 41.85}  # h2
  - {name: dc, longitude: -77.04, latitude: 38.9}  # h3
  - {name: seattle, longitude: -122.33, latitude: 47.61}  # h4
  - {name: sunnyvale, longitude: -122.04, latitude: 37.37}  # h5
  - {name: la, longitude: -118.24, latitude: 34.05}  # h6
  - {name: denver, longitude: -104.98, latitude: 39.74}  # h7
  - {name: kansas, longitude: -94.63, latitude: 39.11}  # h8
  - {name: houston, longitude: -95.36, latitude: 29.76}  # h9
  - {name: atlanta, longitude: -84.39, latitude: 33.75}  # h10
  - {name: indy, longitude: -86.16, latitude: 39.77}  # h11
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
