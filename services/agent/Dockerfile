# The context is the root of the checkout, or the folder `image` that `dmabo deploy` writes.
ARG BASE_IMAGE=python:3.11-slim
FROM ${BASE_IMAGE}

# This part is alike in both services' Dockerfiles, so that their images share its layers.
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_ROOT_USER_ACTION=ignore GRPC_VERBOSITY=NONE
ENTRYPOINT ["dmabo"]
WORKDIR /site
COPY pyproject.toml requirements.txt /src/
RUN useradd --uid 10001 --create-home dmabo && install -d -o dmabo /site /state && cd /src \
 && python -c "import sys, tomllib; print(*tomllib.load(sys.stdin.buffer)['project']['dependencies'], sep='\n')" \
    < pyproject.toml | pip install -c requirements.txt -r /dev/stdin
COPY clients /src/clients
COPY common /src/common
COPY services /src/services
RUN touch /src/README.md && pip install --no-deps /src

# The packages that the oracle needs.
ARG REQUIREMENTS=examples/crackers/requirements.txt
COPY ${REQUIREMENTS} /src/site.txt
RUN pip install -c /src/requirements.txt -r /src/site.txt
USER 10001

# The folder with the site file and the oracle's files.
ARG FILES=examples/crackers
COPY --chown=10001:10001 ${FILES} /site
