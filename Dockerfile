# One image for the server, the workers and the command line. docs/guides/deployment.md shows how to run it.
# Any Debian-like base will do that has python3, 3.11 or later, with venv.
ARG BASE_IMAGE=python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY client client
COPY server server
COPY simulators simulators
RUN python3 -m venv /opt/seqopt \
    && /opt/seqopt/bin/pip install --no-cache-dir --constraint constraints.txt '.[postgres,dask]' dumb-init==1.2.5.post1 \
    && cp constraints.txt /opt/seqopt/

FROM ${BASE_IMAGE}
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /tmp seqopt \
    && install --directory --owner seqopt --group seqopt /data
COPY --from=build /opt/seqopt /opt/seqopt
COPY deploy/seqopt-health /usr/local/bin/
# Only /tmp and /data are written, so the root file system can be read-only.
ENV PATH=/opt/seqopt/bin:/usr/local/bin:/usr/bin:/bin \
    NUMBA_CACHE_DIR=/tmp/numba \
    SEQOPT_HEALTH_FILE=/tmp/seqopt-health
USER 10001:10001
WORKDIR /data
EXPOSE 8080 50051 50052
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s CMD ["seqopt-health"]
# An init process reaps what a killed model leaves behind. It signals seqopt alone, which then stops gracefully.
ENTRYPOINT ["dumb-init", "--single-child", "--", "seqopt"]
CMD ["serve", "--listen", "0.0.0.0:50051"]
