// A model provider. It answers at once, or after as many milliseconds as the path begins with.
// Under /tokens/<count> it streams that many tokens instead: the first at once, and then 50 a second.
import { createServer } from "node:http";

const TOKEN_MS = 20;
const body = JSON.stringify({
  choices: [{ index: 0, message: { role: "assistant", content: "Hello" }, finish_reason: "stop" }],
});
const chunk = (delta, finish_reason) =>
  `data: ${JSON.stringify({
    id: "chatcmpl-0123456789abcdefghijklmnopqrs",
    object: "chat.completion.chunk",
    created: 1_700_000_000,
    model: "m",
    choices: [{ index: 0, delta, logprobs: null, finish_reason }],
  })}\n\n`;
const token = chunk({ content: " lorem" }, null);
const ending = `${chunk({}, "stop")}data: [DONE]\n\n`;

function stream(response, count) {
  let left = count;
  const next = () => {
    if (left-- > 0) response.write(token);
    else response.end(ending);
  };
  const timer = setInterval(next, TOKEN_MS);
  response.on("close", () => clearInterval(timer)).on("prefinish", () => clearInterval(timer));
  response.writeHead(200, { "content-type": "text/event-stream" });
  next();
}

createServer((request, response) => {
  const answer = () =>
    response.writeHead(200, { "content-type": "application/json", "content-length": body.length }).end(body);
  const [, first, count] = request.url.split("/");
  const wait = Number.parseInt(first, 10);
  if (first === "tokens") request.resume().on("end", () => stream(response, Number(count)));
  else request.resume().on("end", wait ? () => setTimeout(answer, wait) : answer);
}).listen({ port: Number(process.env.KDEPS_PORT), host: "127.0.0.1", backlog: 4096 });
