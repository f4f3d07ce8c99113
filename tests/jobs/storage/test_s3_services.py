"""AWS's settings, and the ways of the services that speak S3. Every endpoint here is on loopback."""

import http.server
import os
import ssl
import threading

import pytest
import trustme

import farm
from jobs.storage.cloud import s3, s3_client
from jobs.storage.cloud.s3_client import on_object
from jobs.storage.opening import open_store
from tests.support.s3 import upload


def configure(monkeypatch, tmp_path, text):
    (tmp_path / "config").write_text(text)
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", os.devnull)
    monkeypatch.setenv("AWS_PROFILE", "archive")


def test_jobs_and_queries_assume_the_role_of_a_profile(archive, bucket, s3_server, monkeypatch, tmp_path):
    profiles = """
[profile person]
aws_access_key_id = person
aws_secret_access_key = testing
[profile archive]
role_arn = arn:aws:iam::123456789012:role/archive
source_profile = person
"""
    configure(monkeypatch, tmp_path, profiles)
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    s3_server.inject()
    assert farm.index(archive, bucket, workers=0).done == 2
    assert farm.open(bucket).query("SELECT count(DISTINCT source) AS n FROM index").to_pylist() == [{"n": 2}]
    assumed, *others = s3_server.details()
    assert "Credential=person/" in assumed and "/sts/" in assumed
    assert all("Credential=ASIA" in request and "x-amz-security-token" in request for request in others)


def test_the_endpoint_and_region_may_come_from_the_config_file(bucket, s3_server, monkeypatch, tmp_path):
    endpoint = os.environ["AWS_ENDPOINT_URL"]
    configure(monkeypatch, tmp_path, f"[profile archive]\nendpoint_url = {endpoint}\nregion = eu-west-2\n")
    for name in ("AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3", "AWS_REGION", "AWS_DEFAULT_REGION"):
        monkeypatch.delenv(name, raising=False)
    assert s3_client._client(s3_client._SILENCE_SECONDS).meta.endpoint_url == endpoint  # before any request is sent
    s3.write(f"{bucket}/a", b"a")
    assert s3_server.details("/eu-west-2/s3/")


def test_an_unknown_profile_is_named(archive, bucket, monkeypatch, tmp_path):
    configure(monkeypatch, tmp_path, "")
    with pytest.raises(farm.UsageError, match=r"profile \(archive\) could not be found"):
        farm.submit(archive, bucket, workers=0)


@pytest.fixture
def private_tls(monkeypatch, tmp_path):
    """An HTTPS server that accepts every write, its authority's file, and the headers and bodies that it was sent."""
    received = []

    class Handler(http.server.BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_PUT(self):
            received.append((str(self.headers).lower(), self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.send_header("Content-Length", "0")
            self.end_headers()

    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "authority.pem")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        monkeypatch.setenv("AWS_ENDPOINT_URL_S3", f"https://127.0.0.1:{server.server_port}")
        yield tmp_path / "authority.pem", received
        server.shutdown()


def test_a_private_authority_is_trusted_once_named_and_no_checksum_trailer_is_sent(private_tls, monkeypatch):
    """boto3 sends trailers only over HTTPS."""
    authority, received = private_tls
    with pytest.raises(OSError, match="AWS_CA_BUNDLE"):
        s3.write("s3://bucket/a", b"data")
    monkeypatch.setenv("AWS_CA_BUNDLE", str(authority))
    s3.write("s3://bucket/a", b"data")
    on_object("upload_part", "s3://bucket/a", Body=b"data", UploadId="1", PartNumber=1)
    assert [body for _, body in received] == [b"data", b"data"]
    assert not any(word in headers for headers, _ in received for word in ("trailer", "aws-chunked", "x-amz-checksum"))


@pytest.mark.parametrize(("status", "code"), [(429, "Unheard"), (409, "ConditionalRequestConflict")])
def test_a_write_that_comes_too_soon_is_tried_again(bucket, s3_server, status, code):
    s3_server.inject({"match": "^PUT", "status": status, "code": code, "times": 2})
    store = open_store(bucket)
    assert store.get(store.put("a", b"data")) == b"data"
    assert [fault for _, _, fault in s3_server.requests()] == [status, status, None, None]


def test_a_policy_limited_to_two_prefixes_is_enough(archive, bucket, s3_server):
    upload(archive, f"{bucket}/team/in")
    name = bucket.removeprefix("s3://")
    s3_server.inject(
        {"match": f"^\\w+ /{name}/(?!team/(in|out)/).", "status": 403},
        {"match": f"^GET /{name}/?$", "detail": "^(?!.*prefix=team/(in|out)/)", "status": 403},
        # A missing key is denied too, to those who may not list the whole bucket.
        {"match": "^(GET|HEAD) .*/(cancel|lock|empty.arrow)$", "status": 403, "times": 1},
    )
    assert farm.submit(f"{bucket}/team/in", f"{bucket}/team/out", workers=0).done == 2
    assert farm.open(f"{bucket}/team/out").query("SELECT count(*) AS n FROM files").to_pylist() == [{"n": 2}]
    with pytest.raises(farm.UsageError, match="AccessDenied"):
        farm.index(f"{bucket}/team", f"{bucket}/team/out", workers=0)


def test_an_archived_source_fails_with_advice_and_the_others_go_on(recording, bucket, tmp_path):
    on_object("put_object", f"{bucket}/cold.ts", Body=recording, StorageClass="DEEP_ARCHIVE")
    s3.write(f"{bucket}/warm.ts", recording)
    cold, warm = farm.index(bucket, tmp_path / "out", workers=0).files
    assert (cold.status, warm.status) == ("failed", "done")
    assert "cold.ts: the object is archived; restore it" in cold.error


def test_credentials_that_come_late_are_used_after_a_refusal(bucket, s3_server, monkeypatch, tmp_path):
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(tmp_path / "credentials"))
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    unsigned = s3_client._client(s3_client._SILENCE_SECONDS)
    (tmp_path / "credentials").write_text("[default]\naws_access_key_id = late\naws_secret_access_key = late\n")
    s3_server.inject({"match": "^PUT", "status": 403, "times": 1})
    with pytest.raises(OSError, match="no AWS credentials were found"):
        s3.write(f"{bucket}/a", b"")
    assert s3_client._client(s3_client._SILENCE_SECONDS) is not unsigned
    s3.write(f"{bucket}/a", b"")
