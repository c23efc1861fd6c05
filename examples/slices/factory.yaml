# A chain of functions behind two radio units, for examples/substrates/campus.yaml.
# It names no revenue, so it is priced pay-as-you-go.
isolation: L1
priority: low
snssai: {sst: 2, sd: "00000a"}
labels: {tenant: factory}
radio_units:
  - {id: ru-north, prbs: 40, selector: {nodes: [bs-north]}}
  - {id: ru-south, prbs: 25, selector: {nodes: [bs-south]}}
functions:
  - {id: du, mips: 30000, selector: {labels: {tier: edge}}}
  - {id: cu, mips: 15000, vnfs: [{type: cu-cp}, {type: cu-up}]}
  - {id: upf-1, mips: 10000}
  - {id: upf-2, mips: 10000}
paths:
  - {id: fronthaul-north, a: ru-north, b: du, mbps: 9000, max_rtt_ms: 0.25}
  - {id: fronthaul-south, a: ru-south, b: du, mbps: 6000, max_rtt_ms: 0.25}
  - {id: midhaul, a: du, b: cu, mbps: 2000, max_rtt_ms: 3}
  - {id: backhaul-1, a: cu, b: upf-1, mbps: 1000, max_rtt_ms: 10}
  - {id: backhaul-2, a: cu, b: upf-2, mbps: 1000, max_rtt_ms: 10}
# No one server takes both user planes down with it.
spread:
  - ids: [upf-1, upf-2]
# Radio may shrink to 80% of the demand, at a price. Nothing else is ever degraded.
degradation: {prb_penalty: 20, floor: 0.8}
