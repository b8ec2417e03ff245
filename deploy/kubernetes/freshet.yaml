# Shared by all members. The nodes' memory limit in nodes.yaml must stay above `memory`.
memory: 1GiB
replicas: 2
join: [freshet-seeds]
