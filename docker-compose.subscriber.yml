# More subscribers for the running stack of docker-compose.yml. These share its subscriber's work:
#   docker compose -p replicas -f docker-compose.subscriber.yml up --build --scale replica=3
# Under another app name, they get their own copy of every event:
#   APP_NAME=audit docker compose -p audit -f docker-compose.subscriber.yml up --build
services:
  replica:
    build:
      context: .
      target: subscriber
    environment:
      RABBITMQ_URL: amqp://hopline:${RABBITMQ_PASSWORD:-hopline}@rabbitmq
      APP_NAME: ${APP_NAME:-subscriber}
      HEALTH_PORT: "8080"
    stop_grace_period: 40s
    restart: unless-stopped

networks:
  default:
    name: hopline
    external: true
