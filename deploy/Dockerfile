# From the repository's root: docker build -f deploy/Dockerfile -t shm-service .
FROM python:3.11-slim AS build
RUN python -m venv /opt/shm
WORKDIR /source
COPY pyproject.toml README.md ./
COPY models models
COPY connectors connectors
COPY shm_service shm_service
RUN /opt/shm/bin/pip install --no-cache-dir .

FROM python:3.11-slim
RUN useradd --uid 10001 --home-dir /var/lib/shm --create-home shm \
    && install -d -o shm /var/cache/shm
COPY --from=build /opt/shm /opt/shm
ENV PATH=/opt/shm/bin:$PATH
ENV SHM_DATA=/var/lib/shm/data
ENV SHM_HOST=0.0.0.0
ENV SHM_LOG_FORMAT=json
# The installed package is read-only, so compiled kernels are kept here, outside the volume.
ENV NUMBA_CACHE_DIR=/var/cache/shm
ENV OPENBLAS_NUM_THREADS=1
USER 10001
WORKDIR /var/lib/shm
RUN ["shm", "warm"]
EXPOSE 8000
HEALTHCHECK --start-period=60s CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/readyz', timeout=20)"]
ENTRYPOINT ["shm"]
CMD ["serve"]
