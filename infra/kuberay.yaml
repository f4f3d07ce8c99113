# One job on a cluster that lives as long as it does; for KubeRay 1.6 or later.
# Push the image of infra/Dockerfile and name it below. The service account needs access to your buckets.
#   kubectl apply -f infra/kuberay.yaml
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: gopfarm
spec:
  entrypoint: farm submit s3://archive/tapes -o s3://archive/h264 --address auto
  backoffLimit: 2  # a new cluster goes on from the ledger
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: 2.61.0
    enableInTreeAutoscaling: true
    authOptions:
      mode: token
    headGroupSpec:
      rayStartParams:
        num-cpus: "0"
      template:
        spec:
          serviceAccountName: gopfarm
          containers:
            - name: head
              image: &image registry.example.com/gopfarm:0.2.0
              resources:
                requests: {cpu: "4", memory: 8Gi}
                limits: {cpu: "4", memory: 8Gi}
    workerGroupSpecs:
      - groupName: workers
        replicas: 1
        minReplicas: 0
        maxReplicas: 64
        rayStartParams: {}
        template:
          spec:
            serviceAccountName: gopfarm
            containers:
              - name: worker
                image: *image
                resources:
                  requests: {cpu: "16", memory: 16Gi, ephemeral-storage: 50Gi}
                  limits: {cpu: "16", memory: 16Gi}
