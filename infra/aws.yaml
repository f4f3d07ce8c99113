# Ray's cluster launcher: an on-demand head that runs the driver, and spot workers that come and go with the work.
# Push the image of infra/Dockerfile and name it below. Both instance profiles need access to your buckets.
#   ray get-auth-token --generate
#   ray up infra/aws.yaml
#   ray exec infra/aws.yaml 'farm submit s3://archive/tapes -o s3://archive/h264 --address auto --detach'
cluster_name: gopfarm
max_workers: 32
upscaling_speed: 2.0
idle_timeout_minutes: 2

provider:
  type: aws
  region: us-east-1
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

docker:
  image: registry.example.com/gopfarm:0.2.0
  container_name: gopfarm
  pull_before_run: true

head_node_type: head
available_node_types:
  head:
    resources: {CPU: 0}
    node_config:
      InstanceType: m7i.2xlarge
  spot:
    min_workers: 0
    max_workers: 32
    resources: {CPU: 32}
    node_config:
      InstanceType: c7a.8xlarge
      InstanceMarketOptions:
        MarketType: spot
      IamInstanceProfile:
        Name: ray-autoscaler-v1  # the launcher's own, which it gives only to the head by default
      BlockDeviceMappings:  # each stitch keeps one output here until it is uploaded
        - DeviceName: /dev/sda1
          Ebs: {VolumeSize: 200, VolumeType: gp3}

file_mounts:
  ~/.ray/auth_token: ~/.ray/auth_token

setup_commands: []
head_setup_commands: []
worker_setup_commands: []

head_start_ray_commands:
  - ray stop  # in this container alone, when `ray up` is run again
  - ulimit -n 65536; ray start --head --port=6379 --num-cpus=0 --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536; ray start --address=$RAY_HEAD_IP:6379
