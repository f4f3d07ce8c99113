# One job on a cluster that lives as long as it does; for KubeRay 1.6 or later.
# Push the image of infra/Dockerfile and name it below. The service account needs access to your buckets.
#   kubectl apply -f infra/kuberay.yaml
apiVersion: v1
kind: ServiceAccount
metadata:
  name: gopfarm
  # On EKS, name a role with the Storage policy of infra/aws-roles.yaml:
  # annotations: {eks.amazonaws.com/role-arn: "arn:aws:iam::ACCOUNT:role/ROLE"}
---
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: gopfarm
spec:
  entrypoint: farm-batch submit s3://archive/tapes -o s3://archive/h264 --address auto
  backoffLimit: 2  # for a job that was cut short, which a new cluster takes up; failed files cause no second run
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
          securityContext: {runAsNonRoot: true}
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
            securityContext: {runAsNonRoot: true}
            containers:
              - name: worker
                image: *image
                resources:
                  requests: {cpu: "16", memory: 16Gi, ephemeral-storage: 50Gi}
                  limits: {cpu: "16", memory: 16Gi}
