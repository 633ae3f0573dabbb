# carepacs with Postgres, and Orthanc as the PACS. There are no default
# passwords: put POSTGRES_PASSWORD and ORTHANC_PASSWORD in .env first, as
# docs/install.md shows. Every port is published on loopback only.
services:
  carepacs:
    build:
      context: .
      args:
        COMMIT: ${COMMIT:-}
    depends_on:
      postgres:
        condition: service_healthy
    environment:
      CAREPACS_DATABASE_URL: postgres://carepacs@postgres/carepacs?sslmode=disable
      PGPASSWORD: ${POSTGRES_PASSWORD:?put it in .env}
    ports:
      - "127.0.0.1:8080:8080"
    volumes:
      - ./packaging/compose:/etc/carepacs:ro
      - carepacs:/var/lib/carepacs
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 1m
    restart: unless-stopped

  postgres:
    image: postgres:15-bookworm
    environment:
      POSTGRES_USER: carepacs
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?put it in .env}
    healthcheck:
      # By TCP, since the server that sets a new volume up answers on its socket alone.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, carepacs]
      interval: 2s
      retries: 30
    volumes:
      - postgres:/var/lib/postgresql/data
    restart: unless-stopped

  orthanc:
    image: orthancteam/orthanc:25.12.3
    environment:
      ORTHANC_JSON: |
        {
          "DicomAet": "ORTHANC",
          "AuthenticationEnabled": true,
          "RegisteredUsers": {"admin": "${ORTHANC_PASSWORD:?put it in .env}"},
          "DicomModalities": {"carepacs": ["CAREPACS", "carepacs", 11112]},
          "LuaScripts": ["/scripts/orthanc-route.lua"],
          "UnknownSopClassAccepted": true,
          "DefaultEncoding": "Utf8"
        }
    ports:
      - "127.0.0.1:4242:4242"
      - "127.0.0.1:8042:8042"
    volumes:
      - ./configs/orthanc-route.lua:/scripts/orthanc-route.lua:ro
      - orthanc:/var/lib/orthanc/db
    restart: unless-stopped

volumes:
  carepacs:
  postgres:
  orthanc:
