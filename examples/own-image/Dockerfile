# A worker with a model of your own, on top of the seqopt image:
#   docker build --tag clinic examples/own-image
#   docker run --env SEQOPT_WORKER_TOKEN --env SEQOPT_CONNECT=server:50051 clinic
ARG SEQOPT_IMAGE=seqopt:0.1.0
FROM ${SEQOPT_IMAGE}

WORKDIR /model
COPY requirements.txt ./
USER 0
RUN pip install --no-cache-dir --constraint /opt/seqopt/constraints.txt --requirement requirements.txt
USER 10001:10001
COPY clinic.py ./
CMD ["worker", "clinic.py:simulate"]
