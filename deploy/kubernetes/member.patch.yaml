# What the pods of every role share. The target in kustomization.yaml overrides this kind and name.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: every-member
spec:
  template:
    metadata:
      labels:
        app.kubernetes.io/name: freshet
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "7422"
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # A node hands its entries to the others before it exits.
      terminationGracePeriodSeconds: 120
      securityContext:
        runAsNonRoot: true
        fsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: freshet
          image: freshet
          env:
            - { name: FRESHET_CONFIG, value: /etc/freshet/freshet.yaml }
            - name: FRESHET_NAME
              valueFrom: { fieldRef: { fieldPath: metadata.name } }
            - name: FRESHET_ADVERTISE
              valueFrom: { fieldRef: { fieldPath: status.podIP } }
          ports:
            - { name: grpc, containerPort: 7420 }
            - { name: gossip, containerPort: 7421, protocol: UDP }
            - { name: http, containerPort: 7422 }
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 150
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 2
            timeoutSeconds: 3
          # Patient, because restarting a node that is merely busy empties it.
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /etc/freshet, readOnly: true }
            - { name: secrets, mountPath: /run/secrets/freshet, readOnly: true }
      volumes:
        - name: config
          configMap: { name: freshet }
        - name: secrets
          # 288 is 0440.
          secret: { secretName: freshet, defaultMode: 288 }
