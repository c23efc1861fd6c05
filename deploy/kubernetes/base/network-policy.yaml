# Nothing goes out. Calls come from pods of this namespace that carry the client label, and from
# every pod of a namespace that carries it.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: fiveguard
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: fiveguard
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector:
            matchLabels:
              fiveguard-client: "true"
        - namespaceSelector:
            matchLabels:
              fiveguard-client: "true"
      ports:
        - port: grpc
