# Serves the studies' pages, to whoever has the token in the Secret simsweep-ui.
# They are not encrypted, so there is no Service or Ingress:
#   kubectl -n simsweep port-forward deployment/simsweep-ui 8240
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources: [ui.yaml]
