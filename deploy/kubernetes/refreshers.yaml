# The older one coordinates, and the other takes over when it goes.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: freshet-refresher
spec:
  replicas: 2
  selector:
    matchLabels: { app.kubernetes.io/name: freshet, app.kubernetes.io/component: refresher }
  template:
    metadata:
      labels: { app.kubernetes.io/component: refresher }
    spec:
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: freshet, app.kubernetes.io/component: refresher }
      containers:
        - name: freshet
          args: [refresher]
          resources:
            requests: { cpu: 50m, memory: 128Mi }
            limits: { memory: 256Mi }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: freshet-refresher
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: freshet, app.kubernetes.io/component: refresher }
