apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: fiveguard-metrics
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: fiveguard
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: monitoring
      ports:
        - port: http
