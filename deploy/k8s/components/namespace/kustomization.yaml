# Makes the overlay's namespace. Leave it out if that holds other things too, since kubectl delete -k would remove them.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources: [namespace.yaml]
