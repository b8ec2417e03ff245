apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - nodes.yaml
  - routers.yaml
  - refreshers.yaml
  - seeds.yaml
patches:
  - path: member.patch.yaml
    target:
      kind: StatefulSet|Deployment
# The generated name holds a hash of the file, so a change to it rolls the pods.
configMapGenerator:
  - name: freshet
    files: [freshet.yaml]
images:
  # Push deploy/Dockerfile's image to your registry and name it here.
  - name: freshet
    newName: registry.example.com/freshet
    newTag: 0.1.0
