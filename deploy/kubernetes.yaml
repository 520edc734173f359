# Replicas of the service over one read-only model store. See docs/deployment.md.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: transplant-gain-models
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests:
      storage: 5Gi
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: transplant-gain
spec:
  replicas: 2
  strategy:
    rollingUpdate:
      maxUnavailable: 0
  selector:
    matchLabels:
      app.kubernetes.io/name: transplant-gain
  template:
    metadata:
      labels:
        app.kubernetes.io/name: transplant-gain
    spec:
      automountServiceAccountToken: false
      # Otherwise the Service below would set TRANSPLANT_GAIN_PORT=tcp://…, which is one of our settings.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 75
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: service
          image: registry.example.org/transplant-gain:1.0.0  # where you pushed it
          env:
            - name: TRANSPLANT_GAIN_API_KEYS_FILE
              value: /keys/keys
          ports:
            - name: http
              containerPort: 8000
          startupProbe:
            httpGet: {path: /health/live, port: http}
            periodSeconds: 2
            failureThreshold: 30
          livenessProbe:
            httpGet: {path: /health/live, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /health/ready, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          lifecycle:
            preStop:  # keeps answering while the pod is taken out of the Service
              exec:
                command: [sleep, "5"]
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: models, mountPath: /models, readOnly: true}
            - {name: keys, mountPath: /keys, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: models
          persistentVolumeClaim: {claimName: transplant-gain-models, readOnly: true}
        - name: keys
          secret: {secretName: transplant-gain-keys}
        - name: tmp
          emptyDir: {sizeLimit: 100Mi}
---
apiVersion: v1
kind: Service
metadata:
  name: transplant-gain
spec:
  selector:
    app.kubernetes.io/name: transplant-gain
  ports:
    - {name: http, port: 80, targetPort: http}
