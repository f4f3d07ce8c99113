"""infra/ against the schemas that its tools publish. Nothing here starts a container or contacts a cloud."""

import json
import os
import shlex
import subprocess
import sys
from importlib import metadata, resources
from pathlib import Path

import dockerfile
import jsonschema
import kubernetes_validate
import pytest
import yaml
from kubernetes_validate.utils import ValidationError

import farm
from farm._cli.app import build

ROOT = Path(__file__).parents[2]


def load(name):
    return yaml.safe_load((ROOT / "infra" / name).read_text())


def packaged(package, path):
    return json.loads(resources.files(package).joinpath(path).read_text())


def check_command(words):
    """Parse it as `farm` would, without running it."""
    command = build()
    assert words[0] == "farm"
    while hasattr(command, "commands"):
        command, words = command.commands[words[1]], words[1:]
    command.make_context(words[0], words[1:])


def test_the_dockerfile_parses_and_copies_what_the_wheel_is_built_from():
    steps = dockerfile.parse_file(str(ROOT / "infra/Dockerfile"))
    assert {step.cmd.lower() for step in steps} <= set(dockerfile.all_cmds())
    copied = {path for step in steps if step.cmd == "COPY" and not step.flags for path in step.value[:-1]}
    assert copied == {"pyproject.toml", "README.md", "CMakeLists.txt", "codec", "farm", "jobs", "infra/farm-batch"}
    assert all((ROOT / path).exists() for path in copied)
    assert {f"!{path}" for path in copied} <= set((ROOT / "infra/Dockerfile.dockerignore").read_text().split())


def test_the_image_does_not_run_as_root():
    steps = dockerfile.parse_file(str(ROOT / "infra/Dockerfile"))
    assert [step.value[0] for step in steps if step.cmd in ("FROM", "USER")][-1] == "1000:1000"


def test_a_batch_job_fails_only_if_it_did_not_get_through_its_files(archive, tmp_path):
    def run(*arguments):
        path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
        command = [ROOT / "infra/farm-batch", "index", *arguments, "-o", tmp_path / "out", "--workers", "0"]
        return subprocess.run(command, env=os.environ | {"PATH": path}, capture_output=True, text=True)

    (archive / "gone.ts").symlink_to("nowhere")
    finished = run(archive)
    assert finished.returncode == 0 and "2 done, 1 failed" in finished.stdout
    assert run(tmp_path / "nothing").returncode == 2


def test_the_head_may_pass_the_role_that_workers_are_started_with():
    stack = load("aws-roles.yaml")["Resources"]
    profiles = [item["Properties"] for item in stack.values() if item["Type"] == "AWS::IAM::InstanceProfile"]
    roles = {profile["InstanceProfileName"]: profile["Roles"][0]["Ref"] for profile in profiles}
    nodes = [kind["node_config"] for kind in load("aws.yaml")["available_node_types"].values()]
    head, worker = (roles[node["IamInstanceProfile"]["Name"]] for node in nodes)
    [policy] = stack[head]["Properties"]["Policies"]
    passed = [rule["Resource"] for rule in policy["PolicyDocument"]["Statement"] if "iam:PassRole" in rule["Action"]]
    assert passed == [{"Fn::GetAtt": [worker, "Arn"]}]
    assert all(node["ImageId"] for node in nodes)


def test_compose_follows_its_specification():
    compose, schema = load("compose.yaml"), packaged("check_jsonschema", "builtin_schemas/vendor/compose-spec.json")
    jsonschema.validate(compose, schema)
    for service in compose["services"].values():
        check_command(service["command"])
    compose["services"]["head"]["comand"] = []
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(compose, schema)


def test_the_launcher_file_follows_rays_schema():
    config, schema = load("aws.yaml"), packaged("ray", "autoscaler/ray-schema.json")
    jsonschema.validate(config, schema)
    assert config["upscaling_speed"] >= config["max_workers"]
    assert config["docker"]["image"].endswith(f":{farm.__version__}")
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(config | {"max_worker": 1}, schema)


def test_the_launchers_instances_follow_the_ec2_api():
    from botocore.session import Session
    from botocore.validate import validate_parameters

    request = Session().get_service_model("ec2").operation_model("RunInstances").input_shape
    for kind in load("aws.yaml")["available_node_types"].values():
        validate_parameters(kind["node_config"] | {"MinCount": 1, "MaxCount": 1}, request)
        assert kind["node_config"]["InstanceType"] in request.members["InstanceType"].enum


def test_the_ray_job_has_valid_pods_and_rays_autoscaler_reads_it():
    from ray.autoscaler._private.kuberay.autoscaling_config import _derive_autoscaling_config_from_ray_cr

    account, job = yaml.safe_load_all((ROOT / "infra/kuberay.yaml").read_text())
    kubernetes_validate.validate(account, "1.36", strict=True)
    cluster = job["spec"]["rayClusterSpec"]
    program, *arguments = shlex.split(job["spec"]["entrypoint"])
    assert program == "farm-batch"
    check_command(["farm", *arguments])
    assert cluster["rayVersion"].split(".")[:2] == metadata.version("ray").split(".")[:2]
    for group in (cluster["headGroupSpec"], *cluster["workerGroupSpecs"]):
        pod = {"apiVersion": "v1", "kind": "Pod", "metadata": job["metadata"]} | group["template"]
        kubernetes_validate.validate(pod, "1.36", strict=True)
        assert pod["spec"]["serviceAccountName"] == account["metadata"]["name"]
        with pytest.raises(ValidationError):
            kubernetes_validate.validate(pod | {"spec": pod["spec"] | {"container": []}}, "1.36", strict=True)
    config = _derive_autoscaling_config_from_ray_cr({"metadata": {"name": "a", "namespace": "a"}, "spec": cluster})
    assert [kind["resources"]["CPU"] for kind in config["available_node_types"].values()] == [0, 16]
