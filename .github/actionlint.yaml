self-hosted-runner:
  labels: [qea-rig]
