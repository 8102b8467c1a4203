// Usage: node signup.js EMAIL. Calls the signup example, and prints both replies or the rejection.
import { randomUUID } from "node:crypto";
import { connect } from "amqplib";

const timeout = 30_000;
const connection = await connect(process.env.RABBITMQ_URL);
const channel = await connection.createChannel();
const { queue } = await channel.assertQueue("", { exclusive: true, durable: false });
const correlationId = randomUUID();
const timer = setTimeout(() => finish(1, "No reply came in time."), timeout);
let missing = 2;

function finish(exitCode, problem) {
  if (problem) console.error(problem);
  process.exitCode = exitCode;
  clearTimeout(timer);
  return connection.close();
}

channel.on("return", () => finish(1, "The signup example has never run on this broker."));
await channel.consume(queue, ({ properties, content }) => {
  if (properties.correlationId !== correlationId) return;
  const error = properties.headers?.["hopline-error"];
  if (error) return finish(1, `Rejected: ${error}`);
  console.log(content.toString());
  if (--missing === 0) finish(0);
}, { noAck: true });

const body = Buffer.from(JSON.stringify({ email: process.argv[2] }));
channel.publish("signup", "user.validate", body, { replyTo: queue, correlationId, expiration: timeout, mandatory: true });
