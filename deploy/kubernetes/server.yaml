apiVersion: v1
kind: Service
metadata:
  name: seqopt
spec:
  selector:
    app.kubernetes.io/name: seqopt-server
  ports:
    - name: grpc
      port: 50051
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: seqopt-runs
spec:
  # SQLite needs a block volume. It is not safe on NFS.
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 10Gi
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: seqopt-server
spec:
  # A database has one server, so the old one must stop before the new one starts.
  replicas: 1
  strategy:
    type: Recreate
  selector:
    matchLabels:
      app.kubernetes.io/name: seqopt-server
  template:
    metadata:
      labels:
        app.kubernetes.io/name: seqopt-server
    spec:
      automountServiceAccountToken: false
      # Kubernetes would otherwise set SEQOPT_* variables of its own, named after the services.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: server
          image: seqopt
          args: [serve, --listen, "0.0.0.0:50051", --db, /data/seqopt.db, --worker, "seqopt-workers:50052"]
          env:
            - name: SEQOPT_LOG_FORMAT
              value: json
            - name: SEQOPT_CLIENT_TOKEN_FILE
              value: /etc/seqopt/SEQOPT_CLIENT_TOKEN
            - name: SEQOPT_WORKER_TOKEN_FILE
              value: /etc/seqopt/SEQOPT_WORKER_TOKEN
          ports:
            - name: grpc
              containerPort: 50051
          startupProbe:
            grpc: { port: 50051 }
            periodSeconds: 2
            failureThreshold: 90
          readinessProbe:
            grpc: { port: 50051 }
            timeoutSeconds: 5
          livenessProbe:
            grpc: { port: 50051 }
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            requests: { cpu: "1", memory: 512Mi }
            limits: { memory: 2Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: runs, mountPath: /data }
            - { name: tmp, mountPath: /tmp }
            - { name: tokens, mountPath: /etc/seqopt, readOnly: true }
      volumes:
        - name: runs
          persistentVolumeClaim: { claimName: seqopt-runs }
        - name: tmp
          emptyDir: {}
        - name: tokens
          secret: { secretName: seqopt-tokens }
