# docker build -f infra/Dockerfile -t gopfarm .
# The image holds PyAV's x264 and x265, and so falls under the GPL.
FROM python:3.11-bookworm AS build
COPY pyproject.toml README.md CMakeLists.txt /src/
COPY codec /src/codec
COPY farm /src/farm
COPY jobs /src/jobs
RUN python -m venv /opt/gopfarm && /opt/gopfarm/bin/pip install --no-cache-dir /src

FROM python:3.11-slim-bookworm
# Ray's cluster launcher copies files with rsync, and KubeRay's probes call wget. Both start login shells.
RUN apt-get update && apt-get install -y --no-install-recommends openssh-client rsync wget \
    && rm -rf /var/lib/apt/lists/* \
    && echo 'PATH=/opt/gopfarm/bin:$PATH' > /etc/profile.d/gopfarm.sh \
    && useradd --create-home --uid 1000 --shell /bin/bash farm
COPY --from=build /opt/gopfarm /opt/gopfarm
COPY infra/farm-batch /opt/gopfarm/bin/
# The launcher mounts the token under HOME, as a file of the machine's first user. Kubernetes wants USER as a number.
ENV PATH=/opt/gopfarm/bin:$PATH HOME=/home/farm RAY_USAGE_STATS_ENABLED=0 RAY_AUTH_MODE=token
USER 1000:1000
WORKDIR /home/farm
RUN mkdir .ray
CMD ["farm", "--help"]
