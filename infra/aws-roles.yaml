# The two instance profiles that infra/aws.yaml names, as a CloudFormation stack. Create it once:
#   aws cloudformation deploy --template-file infra/aws-roles.yaml --stack-name gopfarm \
#     --capabilities CAPABILITY_NAMED_IAM \
#     --parameter-overrides InputBucket=archive InputPrefix=tapes OutputBucket=archive OutputPrefix=h264
AWSTemplateFormatVersion: "2010-09-09"
Description: Roles for a gopfarm cluster

Parameters:
  InputBucket: {Type: String}
  InputPrefix: {Type: String, Description: With no slash at either end}
  OutputBucket: {Type: String}
  OutputPrefix: {Type: String, Description: With no slash at either end}

Resources:
  Storage:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: [s3:ListBucket]
            Resource: {Fn::Sub: "arn:${AWS::Partition}:s3:::${InputBucket}"}
            Condition: {StringLike: {s3:prefix: {Fn::Sub: "${InputPrefix}/*"}}}
          - Effect: Allow
            Action: [s3:GetObject]
            Resource: {Fn::Sub: "arn:${AWS::Partition}:s3:::${InputBucket}/${InputPrefix}/*"}
          - Effect: Allow
            Action: [s3:ListBucket, s3:ListBucketVersions]
            Resource: {Fn::Sub: "arn:${AWS::Partition}:s3:::${OutputBucket}"}
            Condition: {StringLike: {s3:prefix: {Fn::Sub: "${OutputPrefix}/*"}}}
          - Effect: Allow
            Action: [s3:GetObject, s3:PutObject, s3:DeleteObject, s3:AbortMultipartUpload]
            Resource: {Fn::Sub: "arn:${AWS::Partition}:s3:::${OutputBucket}/${OutputPrefix}/*"}
          - Effect: Allow
            Action: [s3:DeleteObjectVersion]
            Resource: {Fn::Sub: "arn:${AWS::Partition}:s3:::${OutputBucket}/${OutputPrefix}/.farm/*"}

  WorkerRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Action: [sts:AssumeRole], Principal: {Service: ec2.amazonaws.com}}
      ManagedPolicyArns:
        - {Ref: Storage}
        - {Fn::Sub: "arn:${AWS::Partition}:iam::aws:policy/AmazonEC2ContainerRegistryReadOnly"}

  HeadRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Action: [sts:AssumeRole], Principal: {Service: ec2.amazonaws.com}}
      ManagedPolicyArns:
        - {Ref: Storage}
        - {Fn::Sub: "arn:${AWS::Partition}:iam::aws:policy/AmazonEC2ContainerRegistryReadOnly"}
      Policies:
        - PolicyName: start-workers
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: [ec2:Describe*, ec2:RunInstances, ec2:CreateTags]
                Resource: "*"
              - Effect: Allow
                Action: [ec2:TerminateInstances]
                Resource: "*"
                Condition: {StringEquals: {aws:ResourceTag/ray-cluster-name: gopfarm}}
              - Effect: Allow  # without it, EC2 starts no instance that has a profile
                Action: [iam:PassRole]
                Resource: {Fn::GetAtt: [WorkerRole, Arn]}
              - Effect: Allow  # for an account's first spot instance
                Action: [iam:CreateServiceLinkedRole]
                Resource: "*"
                Condition: {StringEquals: {iam:AWSServiceName: spot.amazonaws.com}}
              - Effect: Allow  # to look up the machine image
                Action: [ssm:GetParameters]
                Resource: {Fn::Sub: "arn:${AWS::Partition}:ssm:*::parameter/aws/service/canonical/*"}

  WorkerProfile:
    Type: AWS::IAM::InstanceProfile
    Properties:
      InstanceProfileName: gopfarm-worker
      Roles: [{Ref: WorkerRole}]

  HeadProfile:
    Type: AWS::IAM::InstanceProfile
    Properties:
      InstanceProfileName: gopfarm-head
      Roles: [{Ref: HeadRole}]
