# What both kinds of worker have in common.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: any
spec:
  template:
    metadata:
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9090"
    spec:
      # A worker checkpoints and exits within 10 s. The rest is for model.restart: its default grace, and the upload.
      terminationGracePeriodSeconds: 150
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: simsweep:dev
          command: [worker]
          envFrom:
            - configMapRef: {name: simsweep}
            - secretRef: {name: simsweep}
          env:
            - name: SIMSWEEP_SLOTS
              valueFrom:
                resourceFieldRef: {resource: limits.cpu, divisor: "1"}
          ports:
            - {name: http, containerPort: 9090}
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}  # for simulators; the worker writes no file
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 1Gi}
