# Massive machine-type communication: little data, much signalling.
snssai: {sst: 3}
isolation: L0
priority: low
radio_units:
  - {id: radio, prbs: 2}
functions:
  - id: user-plane
    mips: 2000
    vnfs: [{type: cu-up, shareable: false}, {type: upf, shareable: false}]
  - id: control-plane
    mips: 4000
    vnfs: [{type: amf, shareable: false}, {type: smf, shareable: false}]
paths:
  - {id: access, a: radio, b: user-plane, mbps: 2, max_rtt_ms: 100}
  - {id: control, a: user-plane, b: control-plane, mbps: 0.5}
