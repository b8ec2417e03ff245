# A DNS name with a record for every member.
apiVersion: v1
kind: Service
metadata:
  name: freshet-seeds
spec:
  clusterIP: None
  # Members must find each other in order to become ready.
  publishNotReadyAddresses: true
  selector: { app.kubernetes.io/name: freshet }
  ports:
    - { name: grpc, port: 7420 }
    - { name: gossip, port: 7421, protocol: UDP }
