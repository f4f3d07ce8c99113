# Ray's cluster launcher: an on-demand head that runs the driver, and spot workers that come and go with the work.
# Create the roles of infra/aws-roles.yaml. Push the image of infra/Dockerfile to your account's ECR and name it below.
#   ray get-auth-token --generate
#   ray up infra/aws.yaml
#   ray exec infra/aws.yaml 'farm submit s3://archive/tapes -o s3://archive/h264 --address auto --detach'
cluster_name: gopfarm
max_workers: 32
upscaling_speed: 32  # times the running nodes, so that the head alone may start all workers at once
idle_timeout_minutes: 2

provider:
  type: aws
  region: us-east-1
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

docker:
  image: ACCOUNT.dkr.ecr.us-east-1.amazonaws.com/gopfarm:0.2.0
  container_name: gopfarm
  pull_before_run: true

# On each machine, before the image is pulled. Docker logs in to ECR with the machine's role.
initialization_commands:
  - cloud-init status --wait || true
  - sudo apt-get -o DPkg::Lock::Timeout=300 update
  - sudo apt-get -o DPkg::Lock::Timeout=300 install -y docker.io amazon-ecr-credential-helper
  - sudo usermod -aG docker $USER
  - >-
    mkdir -p ~/.docker && echo '{"credsStore": "ecr-login"}' > ~/.docker/config.json

head_node_type: head
available_node_types:
  head:
    resources: {CPU: 0}
    node_config:
      InstanceType: m7i.2xlarge
      ImageId: &ubuntu resolve:ssm:/aws/service/canonical/ubuntu/server/24.04/stable/current/amd64/hvm/ebs-gp3/ami-id
      IamInstanceProfile:
        Name: gopfarm-head
      BlockDeviceMappings:
        - DeviceName: /dev/sda1
          Ebs: {VolumeSize: 50, VolumeType: gp3}
  spot:
    min_workers: 0
    max_workers: 32
    resources: {CPU: 32}
    node_config:
      InstanceType: c7a.8xlarge
      ImageId: *ubuntu
      InstanceMarketOptions:
        MarketType: spot
      IamInstanceProfile:
        Name: gopfarm-worker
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
