# Add a `to` list once you know where your database and DNS are.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: fiveguard-database
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: fiveguard
  policyTypes: [Egress]
  egress:
    - ports:
        - {protocol: TCP, port: 5432}
        - {protocol: UDP, port: 53}
        - {protocol: TCP, port: 53}
