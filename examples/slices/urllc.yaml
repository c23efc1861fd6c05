# Ultra-reliable low latency: VMs, radio frames and subcarriers of its own.
isolation: L1
sub_level: dedicated_vnfs
priority: low
functions:
  - id: nf
    mips: 10000
    vnfs:
      - {type: t0, shareable: true}
      - {type: t1, shareable: true}
      - {type: t2, shareable: true}
      - {type: t3, shareable: true}
      - {type: t4, shareable: true}
radio_units:
  - {id: ru, prbs: 1}
paths:
  - {id: vp, a: nf, b: ru, mbps: 10, max_rtt_ms: 0.01}
revenue: 3599
migration_cost: 100
degradation: {mips_penalty: 1, prb_penalty: 100, mbps_penalty: 1, rtt_penalty: 0.1, floor: 0}
