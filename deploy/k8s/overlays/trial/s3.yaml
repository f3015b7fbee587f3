apiVersion: v1
kind: Service
metadata:
  name: s3
spec:
  selector: {app.kubernetes.io/name: s3}
  ports:
    - {name: main, port: 7070, targetPort: main}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: s3
spec:
  serviceName: s3
  selector:
    matchLabels: {app.kubernetes.io/name: s3}
  template:
    metadata:
      labels: {app.kubernetes.io/name: s3}
    spec:
      containers:
        - name: server
          image: versity/versitygw:v1.8.0
          args: ["--port=0.0.0.0:7070", --quiet, posix, /data]
          env:
            - name: ROOT_ACCESS_KEY_ID
              valueFrom:
                secretKeyRef: {name: simsweep, key: AWS_ACCESS_KEY_ID}
            - name: ROOT_SECRET_ACCESS_KEY
              valueFrom:
                secretKeyRef: {name: simsweep, key: AWS_SECRET_ACCESS_KEY}
          ports:
            - {name: main, containerPort: 7070}
          volumeMounts:
            - {name: buckets, mountPath: /data}
            - {name: data, mountPath: /data/simsweep, subPath: simsweep}  # a folder is a bucket
      volumes:
        - name: buckets
          emptyDir: {}
