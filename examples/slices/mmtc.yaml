# Massive machine-type communication: many devices, little traffic, a container of its own.
isolation: L0
sub_level: dedicated_vnfs
priority: low
functions:
  - id: nf
    mips: 4000
    vnfs:
      - {type: t0, shareable: true}
radio_units:
  - {id: ru, prbs: 10}
paths:
  - {id: vp, a: nf, b: ru, mbps: 0.1, max_rtt_ms: 1}
revenue: 52
migration_cost: 1
degradation: {mips_penalty: 0.1, prb_penalty: 10, mbps_penalty: 100000, rtt_penalty: 0.01, floor: 0}
