FROM golang:1.26-bookworm AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
# The build context has no .git, so the commit for --version is passed in.
ARG COMMIT=
RUN make build COMMIT="$COMMIT"

FROM debian:bookworm-slim
# GDCM decodes JPEG and JPEG 2000 frames; curl is for the health check. There is
# no Postgres in the image, so set CAREPACS_DATABASE_URL.
RUN apt-get update \
 && apt-get install --yes --no-install-recommends ca-certificates curl libgdcm-tools tzdata \
 && rm -rf /var/lib/apt/lists/* \
 && useradd --uid 10001 --user-group --home-dir /var/lib/carepacs --no-create-home --shell /usr/sbin/nologin carepacs \
 && install -d -o carepacs -g carepacs -m 0700 /var/lib/carepacs
COPY --from=build /src/bin/carepacs /usr/bin/carepacs
USER 10001:10001
VOLUME /var/lib/carepacs
EXPOSE 8080 11112
HEALTHCHECK --start-period=30s CMD ["curl", "--fail", "--silent", "http://127.0.0.1:8080/readyz"]
ENTRYPOINT ["carepacs"]
CMD ["serve", "--config", "/etc/carepacs/carepacs.yaml", "--data", "/var/lib/carepacs"]
