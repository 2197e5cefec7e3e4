// A hand-written server that asks a model through OpenAI's client, and sends what kdeps sends: the tokens as events
// if the caller asks for those, or else the whole answer. It heeds a slow caller, and stops when the caller leaves.
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import OpenAI from "openai";

const { KDEPS_PORT, HEADERS, UPSTREAM } = process.env;
const headers = JSON.parse(HEADERS);
const client = new OpenAI({ baseURL: UPSTREAM, apiKey: "a-key" });
const eventOf = (name, data) => `event: ${name}\ndata: ${JSON.stringify(data)}\n\n`;

async function relay(request, response) {
  const left = new AbortController();
  const { signal } = left;
  response.on("close", () => response.writableEnded || left.abort());
  const stream = request.headers.accept === "text/event-stream";
  const messages = [{ role: "user", content: (await json(request)).prompt }];
  const reply = await client.chat.completions.create({ model: "m", messages, stream }, { signal });
  const head = ["X-Request-ID", randomUUID(), ...headers];
  if (!stream) {
    const body = JSON.stringify({ success: true, data: reply.choices[0].message.content });
    return response.writeHead(200, [...head, "Content-Length", String(Buffer.byteLength(body))]).end(body);
  }
  response.writeHead(200, head);
  let data = "";
  for await (const chunk of reply) {
    const text = chunk.choices[0]?.delta.content;
    if (!text) continue;
    data += text;
    if (!response.write(eventOf("token", { text }))) await once(response, "drain", { signal });
  }
  response.end(eventOf("result", { success: true, data }));
}

createServer((request, response) => {
  if (request.url === "/health") response.end();
  else relay(request, response).catch(() => response.destroy());
}).listen({ port: Number(KDEPS_PORT), host: "127.0.0.1", backlog: 4096 });
