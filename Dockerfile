# BASE is any image with Python 3.11 or later and its venv module, such as a site's hardened one.
ARG BASE=python:3.11-slim-bookworm

# hadolint ignore=DL3006
FROM ${BASE} AS build
ENV UV_PROJECT_ENVIRONMENT=/opt/transplant-gain \
    UV_PYTHON_DOWNLOADS=never \
    UV_COMPILE_BYTECODE=1 \
    UV_NO_CACHE=1
WORKDIR /source

# Dependencies first, so that a change of code reuses their layer. Behind a proxy that inspects TLS,
# give its certificates with --secret id=ca,src=FILE.
COPY pyproject.toml uv.lock ./
RUN --mount=type=secret,id=ca \
    if [ -s /run/secrets/ca ]; then export PIP_CERT=/run/secrets/ca SSL_CERT_FILE=/run/secrets/ca; fi \
    && python3 -m venv /opt/uv \
    && /opt/uv/bin/pip install --no-cache-dir uv==0.13.15 \
    && /opt/uv/bin/uv sync --locked --no-dev --no-install-project
COPY . .
RUN --mount=type=secret,id=ca \
    if [ -s /run/secrets/ca ]; then export SSL_CERT_FILE=/run/secrets/ca; fi \
    && /opt/uv/bin/uv sync --locked --no-dev --no-editable

# hadolint ignore=DL3006
FROM ${BASE}
COPY --from=build /opt/transplant-gain /opt/transplant-gain
COPY --chmod=644 deploy/healthcheck.py /opt/healthcheck.py
# A new volume takes this owner, so the trainer can write to it.
RUN echo 'transplant-gain:x:10001:10001::/tmp:/usr/sbin/nologin' >> /etc/passwd \
    && echo 'transplant-gain:x:10001:' >> /etc/group \
    && install -d -o 10001 -g 10001 /models
USER 10001:10001
# From here, every command's default store is /models.
WORKDIR /
ENV PATH=/opt/transplant-gain/bin:/usr/local/bin:/usr/bin:/bin \
    PYTHONUNBUFFERED=1 \
    TRANSPLANT_GAIN_HOST=0.0.0.0
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=20s CMD ["python", "/opt/healthcheck.py"]
ENTRYPOINT ["transplant-gain"]
CMD ["serve"]
