# Scales the compute workers on their CPU use, for clusters without KEDA. It keeps at least one.
# It needs a metrics server, and does not see simulators that wait and do not compute.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources: [autoscaler.yaml]
patches:
  - target: {kind: Deployment, name: simsweep-compute}
    patch: "- {op: remove, path: /spec/replicas}"  # the autoscaler owns it
