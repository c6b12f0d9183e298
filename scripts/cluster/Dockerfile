# One image for the head and the workers, so that all have the same code. From the checkout:
#     docker build -f scripts/cluster/Dockerfile -t REGISTRY/morap-dist:TAG .
# This file has not been built or run on a real cluster.
FROM python:3.11-slim

# KubeRay's health probes call wget.
RUN apt-get update && apt-get install -y --no-install-recommends wget && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml constraints.txt README.md /opt/morap-dist/
COPY morap_dist /opt/morap-dist/morap_dist
# A RayJob is submitted through Ray's dashboard, which needs the `default` extra.
RUN pip install --no-cache-dir -c /opt/morap-dist/constraints.txt /opt/morap-dist && \
    pip install --no-cache-dir "ray[default]==$(python -c 'import ray; print(ray.__version__)')"

RUN useradd --create-home --uid 1000 morap
USER 1000
WORKDIR /home/morap
COPY --chown=1000 experiments experiments
ENV RAY_USAGE_STATS_ENABLED=0
