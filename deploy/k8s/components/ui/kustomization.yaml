# Serves the studies' pages. They have no login, so there is no Service or Ingress:
#   kubectl -n simsweep port-forward deployment/simsweep-ui 8240
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources: [ui.yaml]
