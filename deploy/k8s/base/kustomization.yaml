# The workers. An overlay points them at your own Temporal, NATS and S3.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [control.yaml, compute.yaml, budgets.yaml]
patches:
  - path: worker.yaml
    target: {kind: Deployment}
configMapGenerator:
  - name: simsweep
    literals:
      - TEMPORAL_ADDRESS=temporal-frontend.temporal.svc:7233
      - TEMPORAL_NAMESPACE=default
      - NATS_URL=nats://nats.nats.svc:4222
      - SIMSWEEP_STORE=s3://simsweep
      - SIMSWEEP_FLEET=simsweep
      - AWS_REGION=us-east-1
  - name: simsweep-trust
    files: [trusted_keys]
    options: {disableNameSuffixHash: true}  # workers read it anew, and need no restart
secretGenerator:
  - name: simsweep
    literals: [AWS_ACCESS_KEY_ID=, AWS_SECRET_ACCESS_KEY=]
  # The token of the component ui. It has a Secret of its own, so that no worker or simulator is given it. While it is
  # empty, the pod makes a random token, and prints it in its log. An overlay could not replace a component's Secret.
  - name: simsweep-ui
    literals: [SIMSWEEP_UI_TOKEN=]
