# Mission critical: a server, a base station and a link to itself. Never moved or degraded.
isolation: L2
sub_level: dedicated_vnfs
priority: high
functions:
  - id: nf
    mips: 16000
    vnfs:
      - {type: t0, shareable: true}
      - {type: t1, shareable: true}
      - {type: t2, shareable: true}
      - {type: t3, shareable: true}
      - {type: t4, shareable: true}
radio_units:
  - {id: ru, prbs: 1}
paths:
  - {id: vp, a: nf, b: ru, mbps: 10000, max_rtt_ms: 0.01}
revenue: 16790
