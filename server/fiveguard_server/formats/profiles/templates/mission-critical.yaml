# Mission-critical communication, on hardware of its own.
snssai: {sst: 5}
isolation: L2
priority: high
radio_units:
  - {id: radio, prbs: 20}
functions:
  - id: user-plane
    mips: 16000
    vnfs: [{type: cu-up, shareable: false}, {type: upf, shareable: false}]
  - id: control-plane
    mips: 4000
    vnfs: [{type: amf, shareable: false}, {type: smf, shareable: false}]
paths:
  - {id: access, a: radio, b: user-plane, mbps: 20, max_rtt_ms: 10}
  - {id: control, a: user-plane, b: control-plane, mbps: 1}
