# One image for every service. Its build context is the repository's root.
FROM python:3.11-slim-bookworm

RUN apt-get update \
    && apt-get install --yes --no-install-recommends postgresql \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 dstlab \
    && install --directory --owner dstlab --group dstlab /state

# An index with torch's CPU build saves several gigabytes.
ARG PIP_EXTRA_INDEX_URL
COPY pyproject.toml constraints.txt README.md LICENSE /source/
COPY platform /source/platform
COPY lightning_modules /source/lightning_modules
COPY search_spaces /source/search_spaces
RUN pip install --no-cache-dir --constraint /source/constraints.txt "/source[postgres]" \
    && rm -rf /source
COPY docker/services /services

USER dstlab
ENV STATE=/state
WORKDIR /state
