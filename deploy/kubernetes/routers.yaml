apiVersion: apps/v1
kind: Deployment
metadata:
  name: freshet-router
spec:
  replicas: 2
  selector:
    matchLabels: { app.kubernetes.io/name: freshet, app.kubernetes.io/component: router }
  template:
    metadata:
      labels: { app.kubernetes.io/component: router }
    spec:
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: freshet, app.kubernetes.io/component: router }
      containers:
        - name: freshet
          args: [router]
          resources:
            requests: { cpu: 500m, memory: 256Mi }
            limits: { memory: 1Gi }
          # Keeps serving until the Service has stopped sending new connections here.
          lifecycle:
            preStop:
              exec: { command: [sleep, "5"] }
---
# What services connect to.
apiVersion: v1
kind: Service
metadata:
  name: freshet
spec:
  selector: { app.kubernetes.io/name: freshet, app.kubernetes.io/component: router }
  ports:
    - { name: grpc, port: 7420, appProtocol: grpc }
    - { name: http, port: 7422 }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: freshet-router
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: freshet, app.kubernetes.io/component: router }
