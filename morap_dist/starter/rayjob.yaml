# Runs a study on Kubernetes, with KubeRay 1.6 or later. Build the Dockerfile beside this file, put
# the image's name in both places below, then: kubectl apply -f rayjob.yaml
# This file has not been run on a real cluster.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: morap-results
spec:
  # Only the head mounts it: the workers need no shared disk.
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 20Gi
---
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: morap
spec:
  entrypoint: {{ entrypoint }}
  # Each new attempt resumes from the volume.
  backoffLimit: 3
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "{{ ray }}"
    # The study asks for the cores that its runs can use, up to maxReplicas below.
    enableInTreeAutoscaling: true
    authOptions:
      mode: token
    headGroupSpec:
      rayStartParams:
        # Its cores are for the driver and the MLflow logger.
        num-cpus: "0"
      template:
        spec:
          securityContext:
            fsGroup: 1000
          containers:
            - name: ray-head
              image: REGISTRY/morap-dist:TAG
              # To log to a server and not to the volume:
              # env:
              #   - name: MLFLOW_TRACKING_URI
              #     valueFrom: { secretKeyRef: { name: mlflow, key: uri } }
              resources:
                limits: { cpu: "4", memory: 8Gi }
              volumeMounts:
                - { name: results, mountPath: /results }
          volumes:
            - name: results
              persistentVolumeClaim:
                claimName: morap-results
    workerGroupSpecs:
      - groupName: workers
        replicas: 1
        minReplicas: 1
        maxReplicas: 16
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: ray-worker
                image: REGISTRY/morap-dist:TAG
                resources:
                  limits: { cpu: "8", memory: 8Gi }
