# One image for every service. Its build context is the repository's root.
FROM python:3.11-slim-bookworm

RUN apt-get update \
    && apt-get install --yes --no-install-recommends postgresql \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 dstlab \
    && install --directory --owner dstlab --group dstlab /state

# torch comes first, as its CPU build, in a layer that a change of dstlab leaves alone.
ARG PIP_INDEX_URL
ARG PIP_EXTRA_INDEX_URL
ARG TORCH_INDEX_URL
ARG PIP_NO_CACHE_DIR=1
COPY constraints.txt /source/
COPY scripts/install-torch /source/scripts/
RUN /source/scripts/install-torch

COPY pyproject.toml README.md LICENSE /source/
COPY platform /source/platform
COPY lightning_modules /source/lightning_modules
COPY search_spaces /source/search_spaces
RUN pip install --constraint /source/constraints.txt "/source[postgres]" \
    && rm -rf /source
COPY docker/services /services

USER dstlab
ENV STATE=/state
WORKDIR /state
