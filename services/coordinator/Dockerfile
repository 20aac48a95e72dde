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

# Where volumes go. A new volume takes the owner of the folder that it is mounted on.
ARG VOLUMES=/state
RUN install -d -o dmabo ${VOLUMES}
USER 10001

# The folder with the study file.
ARG FILES=examples/crackers/compose
COPY --chown=10001:10001 ${FILES}/study.yaml /site/
