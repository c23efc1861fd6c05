apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: fiveguard
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: fiveguard
