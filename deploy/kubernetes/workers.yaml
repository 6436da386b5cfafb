apiVersion: v1
kind: Service
metadata:
  name: seqopt-workers
spec:
  # Headless: the name stands for every ready worker, and the server dials each.
  clusterIP: None
  selector:
    app.kubernetes.io/name: seqopt-worker
  ports:
    - name: grpc
      port: 50052
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: seqopt-workers
spec:
  replicas: 4
  selector:
    matchLabels:
      app.kubernetes.io/name: seqopt-worker
  template:
    metadata:
      labels:
        app.kubernetes.io/name: seqopt-worker
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # Longer than --grace. Raise both if a replication takes longer.
      terminationGracePeriodSeconds: 70
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: worker
          # For a model of your own, name its image here and its file in the arguments.
          image: seqopt
          # A container sees all of the node's cores, so --processes must match the request below.
          args: [worker, flow-line, --listen, "0.0.0.0:50052", --processes, "1", --grace, "60"]
          env:
            - name: SEQOPT_LOG_FORMAT
              value: json
            - name: SEQOPT_WORKER_TOKEN_FILE
              value: /etc/seqopt/SEQOPT_WORKER_TOKEN
          ports:
            - name: grpc
              containerPort: 50052
          startupProbe:
            grpc: { port: 50052 }
            periodSeconds: 2
            failureThreshold: 90
          readinessProbe:
            grpc: { port: 50052 }
            timeoutSeconds: 5
          livenessProbe:
            grpc: { port: 50052 }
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
            - { name: tmp, mountPath: /tmp }
            - { name: tokens, mountPath: /etc/seqopt, readOnly: true }
      volumes:
        - name: tmp
          emptyDir: {}
        - name: tokens
          secret:
            secretName: seqopt-tokens
            # A worker never sees the client token.
            items:
              - { key: SEQOPT_WORKER_TOKEN, path: SEQOPT_WORKER_TOKEN }
