# Build from the top of the checkout: docker build --file deploy/Dockerfile --tag floodglint .
FROM python:3.12-slim-bookworm AS build

# A compiler, for any dependency that has no wheel for this processor. It stays in this stage.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends gcc libc6-dev \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /source
COPY deploy/requirements.txt ./
RUN python -m venv /opt/floodglint \
    && /opt/floodglint/bin/pip install --no-cache-dir --require-hashes --requirement requirements.txt
COPY pyproject.toml README.md ./
COPY common common
COPY schemas schemas
COPY services services
RUN /opt/floodglint/bin/pip install --no-cache-dir --no-deps .


FROM python:3.12-slim-bookworm

# rasterio's wheels link to libexpat, which slim images leave out. Debian keeps only the newest
# version of a package, so a pin would break the build at its next security update.
# The fonts are for districts' names in briefs and figures.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends \
        libexpat1 fonts-noto-core fonts-symbola fonts-wqy-microhei \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --create-home floodglint \
    && install --directory --owner floodglint --group floodglint /data
COPY --from=build /opt/floodglint /opt/floodglint
ENV PATH="/opt/floodglint/bin:$PATH" \
    FLOODGLINT_DATA_DIR=/data \
    FLOODGLINT_API__HOST=0.0.0.0
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
ENTRYPOINT ["floodglint"]
CMD ["--help"]
