# Enhanced mobile broadband.
snssai: {sst: 1}
isolation: L0
sub_level: shared_vnfs
priority: low
radio_units:
  - {id: radio, prbs: 100}
functions:
  - id: user-plane
    mips: 6000
    vnfs: [{type: cu-up, shareable: true}, {type: upf, shareable: true}]
  - id: control-plane
    mips: 2000
    vnfs: [{type: amf, shareable: true}, {type: smf, shareable: true}]
paths:
  - {id: access, a: radio, b: user-plane, mbps: 100, max_rtt_ms: 20}
  - {id: control, a: user-plane, b: control-plane, mbps: 1}
