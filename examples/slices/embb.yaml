# Enhanced mobile broadband: much bandwidth on shared resources, cheap to move or degrade.
isolation: L0
sub_level: shared_vnfs
priority: low
functions:
  - id: nf
    mips: 6000
    vnfs:
      - {type: t0, shareable: true}
      - {type: t1, shareable: true}
      - {type: t2, shareable: true}
radio_units:
  - {id: ru, prbs: 1}
paths:
  - {id: vp, a: nf, b: ru, mbps: 10000, max_rtt_ms: 1}
revenue: 13
migration_cost: 1
degradation: {mips_penalty: 0.01, prb_penalty: 0.1, mbps_penalty: 0.1, rtt_penalty: 0.01, floor: 0}
