# Ultra-reliable low-latency communication.
snssai: {sst: 2}
isolation: L1
priority: high
radio_units:
  - {id: radio, prbs: 10}
functions:
  - id: user-plane
    mips: 10000
    vnfs: [{type: cu-up, shareable: false}, {type: upf, shareable: false}]
  - id: control-plane
    mips: 4000
    vnfs: [{type: amf, shareable: false}, {type: smf, shareable: false}]
paths:
  - {id: access, a: radio, b: user-plane, mbps: 10, max_rtt_ms: 2}
  - {id: control, a: user-plane, b: control-plane, mbps: 0.5}
