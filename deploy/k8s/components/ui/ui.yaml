apiVersion: apps/v1
kind: Deployment
metadata:
  name: simsweep-ui
spec:
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: simsweep, app.kubernetes.io/component: ui}
  template:
    metadata:
      labels: {app.kubernetes.io/name: simsweep, app.kubernetes.io/component: ui}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: ui
          image: simsweep:dev
          command: [submit]
          # On the pod's loopback, which port-forward can reach and other pods and probes cannot. Add --control for cancel and resume.
          args: [ui, "--listen=127.0.0.1:8240"]
          envFrom:
            - configMapRef: {name: simsweep}
            - secretRef: {name: simsweep}
            - secretRef: {name: simsweep-ui}
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {cpu: "1", memory: 1Gi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
