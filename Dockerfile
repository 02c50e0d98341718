FROM python:3.12.8-slim-bookworm

WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY qxcast qxcast
COPY store store
COPY workers workers
COPY service service
COPY migrations migrations
RUN pip install --no-cache-dir -c constraints.txt . && useradd --uid 10001 --create-home qxcast

USER 10001
WORKDIR /home/qxcast
EXPOSE 8000
CMD ["qxcast", "serve", "--host", "0.0.0.0", "--port", "8000"]
