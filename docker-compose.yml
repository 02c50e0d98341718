# See docs/operations.md. The two passwords come from .env; use letters and digits, since they go into URLs.
# Any other setting in .env, such as QXCAST_MAX_PATHS, reaches the API and the workers.

x-qxcast: &qxcast
  build: .
  init: true
  restart: unless-stopped
  env_file: .env
  environment:
    QXCAST_DATABASE_URL: "postgresql://qxcast:${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}@postgres:5432/qxcast"
    QXCAST_BROKER_URL: "redis://:${REDIS_PASSWORD:?set REDIS_PASSWORD in .env}@redis:6379/0"
  depends_on:
    migrate:
      condition: service_completed_successfully
    redis:
      condition: service_healthy

x-checks: &checks
  interval: 15s
  timeout: 10s
  retries: 4
  start_period: 30s

services:
  postgres:
    image: postgres:16.6-bookworm
    restart: unless-stopped
    environment:
      POSTGRES_USER: qxcast
      POSTGRES_DB: qxcast
      POSTGRES_PASSWORD: "${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}"
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      <<: *checks
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "qxcast"]

  # It only carries wake-up calls, so it keeps nothing on disk.
  redis:
    image: redis:7.4.2-alpine
    restart: unless-stopped
    command: ["redis-server", "--save", "", "--requirepass", "${REDIS_PASSWORD:?set REDIS_PASSWORD in .env}"]
    environment:
      REDISCLI_AUTH: "${REDIS_PASSWORD:?set REDIS_PASSWORD in .env}"
    healthcheck:
      <<: *checks
      test: ["CMD-SHELL", "redis-cli ping | grep PONG"]

  migrate:
    <<: *qxcast
    command: ["qxcast", "migrate"]
    restart: "no"
    depends_on:
      postgres:
        condition: service_healthy

  api:
    <<: *qxcast
    command: ["qxcast", "serve", "--host", "0.0.0.0", "--port", "8000"]
    ports:
      - "${QXCAST_PUBLISH:-127.0.0.1:8000}:8000"
    healthcheck:
      <<: *checks
      test: ["CMD", "python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/healthz')"]

  worker:
    <<: *qxcast
    command: ["qxcast", "worker", "--concurrency", "2"]
    healthcheck:
      <<: *checks
      test: ["CMD", "python", "-m", "workers.health"]

volumes:
  postgres:
    name: qxcast-postgres # The same data, whatever the checkout is called.
