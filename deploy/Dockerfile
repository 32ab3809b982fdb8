# From the top of the checkout:  docker build --file deploy/Dockerfile --tag adquote:0.1.0 .
# BASE is any image with Python 3.11 or later, and its venv module.
ARG BASE=python:3.12-slim

FROM ${BASE} AS build
WORKDIR /source
COPY pyproject.toml README.md ./
COPY lib lib
COPY jobs jobs
RUN python3 -m venv /opt/adquote && /opt/adquote/bin/pip install --no-cache-dir .

FROM ${BASE}
COPY --from=build /opt/adquote /opt/adquote
# Only /tmp need be writable. Compiled kernels are cached there, since they suit only the CPU that made them.
ENV PATH=/opt/adquote/bin:/usr/local/bin:/usr/bin:/bin HOME=/tmp NUMBA_CACHE_DIR=/tmp/numba
USER 10001:10001
WORKDIR /tmp
ENTRYPOINT ["adquote"]
CMD ["--help"]
