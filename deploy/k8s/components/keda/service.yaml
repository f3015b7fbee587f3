# Where KEDA asks for the fleet's demand.
apiVersion: v1
kind: Service
metadata:
  name: simsweep-control
spec:
  selector: {app.kubernetes.io/name: simsweep, app.kubernetes.io/component: control}
  ports:
    - {name: http, port: 9090, targetPort: http}
