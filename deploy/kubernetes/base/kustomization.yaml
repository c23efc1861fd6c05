# One replica with SQLite on a volume. gRPC is plaintext: only the NetworkPolicy guards it.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
labels:
  - pairs:
      app.kubernetes.io/name: fiveguard
resources:
  - deployment.yaml
  - network-policy.yaml
  - service.yaml
  - volume.yaml
configMapGenerator:
  # Any option of `fiveguard serve` can go here. The worker count follows the CPU limit.
  - name: fiveguard
    literals:
      - FIVEGUARD_LISTEN=0.0.0.0:50051
      - FIVEGUARD_HTTP=0.0.0.0:9464
      - FIVEGUARD_STORE=/var/lib/fiveguard/fiveguard.db
      - FIVEGUARD_GRACE=20
      - FIVEGUARD_INSECURE=true
