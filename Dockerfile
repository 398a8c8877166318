FROM python:3.11 AS build
COPY pyproject.toml README.md /source/
COPY multibreath /source/multibreath
COPY models /source/models
RUN python -m venv /opt/multibreath && /opt/multibreath/bin/pip install --no-cache-dir /source

# The larger image above has a compiler, for dependencies that have no wheel on ARM.
FROM python:3.11-slim
RUN apt-get update && apt-get install -y --no-install-recommends libgomp1 && rm -rf /var/lib/apt/lists/*
RUN useradd --create-home --groups dialout multibreath && install -d -o multibreath -m 700 /data
COPY --from=build /opt/multibreath /opt/multibreath
USER multibreath
WORKDIR /data
VOLUME /data
EXPOSE 8765 5005/udp
ENTRYPOINT ["/opt/multibreath/bin/multibreath"]
CMD ["setup", "--host", "0.0.0.0"]
