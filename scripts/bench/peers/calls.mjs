// Hand-written servers for scripts/bench/calls.ts, on the project's own libraries. The first argument says which.
import { randomUUID } from "node:crypto";
import { createServer } from "node:http";
import { availableParallelism } from "node:os";
import { Worker } from "node:worker_threads";

const { KDEPS_PORT, HEADERS, DATABASE } = process.env;
const headers = JSON.parse(HEADERS);
const listen = (handle) => createServer(handle).listen(Number(KDEPS_PORT), "127.0.0.1");

function send(response, data, ...more) {
  const body = JSON.stringify({ success: true, data });
  const length = String(Buffer.byteLength(body));
  response
    .writeHead(200, ["X-Request-ID", randomUUID(), ...headers, ...more, "Content-Length", length])
    .end(body);
}

/** Counts a client's visits. As in kdeps, a write is in the write-ahead log before the reply, and keys expire. */
async function session() {
  const { default: Database } = await import("better-sqlite3");
  const database = new Database(DATABASE);
  database.exec(`PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;
    CREATE TABLE sessions (id TEXT, key TEXT, value TEXT NOT NULL, expires INTEGER NOT NULL, PRIMARY KEY (id, key));
    CREATE INDEX expiry ON sessions (expires)`);
  const read = database
    .prepare("SELECT value FROM sessions WHERE id = ? AND key = ? AND expires > ?")
    .pluck();
  const write = database.prepare(`INSERT INTO sessions VALUES (?, ?, ?, ?)
    ON CONFLICT DO UPDATE SET value = excluded.value, expires = excluded.expires`);
  listen((request, response) => {
    const id = /kdeps_session_id=([\w.-]+)/.exec(request.headers.cookie ?? "")?.[1] ?? randomUUID();
    const visits = JSON.parse(read.get(id, "visits", Date.now()) ?? "0") + 1;
    write.run(id, "visits", JSON.stringify(visits), Date.now() + 30 * 60_000);
    send(
      response,
      visits,
      "Set-Cookie",
      `kdeps_session_id=${id}; Path=/; HttpOnly; SameSite=Lax; Max-Age=3600`,
    );
  });
}

/** A worker for each core. Each takes one job at a time, so that a timeout can end it and harm no other job. */
function js() {
  const source = `const { parentPort } = require("node:worker_threads");
    const greet = async (input) => ({ greeting: "Hello, " + input.name });
    parentPort.on("message", async (input) => parentPort.postMessage(await greet(input)));`;
  const [idle, queue] = [[], []];
  function startWorker() {
    let job;
    let timer;
    const worker = new Worker(source, { eval: true });
    const expire = () => {
      worker.removeAllListeners("message").terminate();
      job.response.writeHead(504).end();
      startWorker();
    };
    const takeNext = () => {
      job = queue.shift();
      if (!job) return idle.push(takeNext);
      timer = setTimeout(expire, 30_000);
      worker.postMessage(job.input);
    };
    worker.on("message", (result) => {
      const { response } = job;
      clearTimeout(timer);
      takeNext();
      send(response, result);
    });
    takeNext();
  }
  for (let count = 0; count < availableParallelism(); count++) startWorker();
  listen((request, response) => {
    queue.push({ input: { name: new URLSearchParams(request.url.split("?")[1]).get("name") }, response });
    idle.pop()?.();
  });
}

async function mcp() {
  const { createMcpHandler, McpServer } = await import("@modelcontextprotocol/server");
  const { toNodeHandler } = await import("@modelcontextprotocol/node");
  const { z } = await import("zod");
  const inputSchema = z.strictObject({ name: z.string() });
  const greet = ({ name }) => {
    const structuredContent = { greeting: `Hello, ${name}` };
    return { content: [{ type: "text", text: JSON.stringify(structuredContent) }], structuredContent };
  };
  const handle = toNodeHandler(
    createMcpHandler(() => {
      const server = new McpServer({ name: "greeter", version: "1.0.0" });
      server.registerTool("greet", { inputSchema }, greet);
      return server;
    }),
  );
  listen((request, response) => {
    if (request.url !== "/mcp") return send(response, "ok");
    response.setHeader("X-Request-ID", randomUUID());
    for (let at = 0; at < headers.length; at += 2) response.setHeader(headers[at], headers[at + 1]);
    handle(request, response);
  });
}

await { session, js, mcp }[process.argv[2]]();
