# One image for the head and the workers, with the study and the files it reads. In this folder:
#     docker build --build-context morap=CHECKOUT -t REGISTRY/morap-dist:TAG .
# CHECKOUT is morap-dist's source folder. This file has not been built or run on a real cluster.
FROM python:{{ python }}-slim

# KubeRay's health probes call wget.
RUN apt-get update && apt-get install -y --no-install-recommends wget && rm -rf /var/lib/apt/lists/*

COPY --from=morap pyproject.toml README.md /opt/morap-dist/
COPY --from=morap morap_dist /opt/morap-dist/morap_dist
# A RayJob is submitted through Ray's dashboard, which needs the `default` extra.
RUN pip install --no-cache-dir /opt/morap-dist \
    "ray[default]=={{ ray }}" "numpy=={{ numpy }}" "numba=={{ numba }}"

RUN useradd --create-home --uid 1000 morap
USER 1000
WORKDIR /home/morap
# Nodes with this machine's processor start at once. Others compile once, and pass it on.
RUN morap compile
# Add a file here when the study comes to need it.
{{ copies }}
ENV RAY_USAGE_STATS_ENABLED=0
