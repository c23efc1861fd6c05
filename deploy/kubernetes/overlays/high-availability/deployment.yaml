apiVersion: apps/v1
kind: Deployment
metadata:
  name: fiveguard
spec:
  replicas: 2
  # On a cluster of two nodes, anti-affinity would leave a third pod nowhere to start.
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxSurge: 0
      maxUnavailable: 1
  minReadySeconds: 5
  template:
    spec:
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels:
                  app.kubernetes.io/name: fiveguard
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: topology.kubernetes.io/zone
                labelSelector:
                  matchLabels:
                    app.kubernetes.io/name: fiveguard
      containers:
        - name: server
          env:
            - name: FIVEGUARD_STORE
              valueFrom:
                secretKeyRef: {name: fiveguard-database, key: url}
          # Serves on until the Service has stopped sending new connections here.
          lifecycle:
            preStop:
              exec:
                command: [sleep, "5"]
          # Whole directories, since a subPath mount would never see a rotated Secret.
          volumeMounts:
            - mountPath: /var/lib/fiveguard
              $patch: delete
            - name: tls
              mountPath: /etc/fiveguard/tls
              readOnly: true
            - name: tokens
              mountPath: /etc/fiveguard/tokens
              readOnly: true
      volumes:
        - name: data
          $patch: delete
        - name: tls
          secret:
            secretName: fiveguard-tls
            defaultMode: 288 # 0440
        - name: tokens
          secret:
            secretName: fiveguard-tokens
            defaultMode: 288
