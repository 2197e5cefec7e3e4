// Hand-written servers that send what kdeps sends. The first argument says which work they do.
import { randomUUID } from "node:crypto";
import { createServer } from "node:http";

const { KDEPS_PORT, HEADERS, UPSTREAM } = process.env;
const headers = JSON.parse(HEADERS);
const greeting = (name) => `Hello, ${name}! (from responder-agent)`;
const nameIn = (url) => new URLSearchParams(url.split("?")[1]).get("name");

function serve(work) {
  const send = (response, data) => {
    const body = JSON.stringify({ success: true, data });
    response
      .writeHead(200, [
        "X-Request-ID",
        randomUUID(),
        ...headers,
        "Content-Length",
        String(Buffer.byteLength(body)),
      ])
      .end(body);
  };
  createServer((request, response) => {
    const data = work(nameIn(request.url));
    if (data instanceof Promise) data.then((value) => send(response, value));
    else send(response, data);
  }).listen(Number(KDEPS_PORT), "127.0.0.1");
}

const KINDS = {
  greeting: () => serve(greeting),
  async chat() {
    const { default: OpenAI } = await import("openai");
    const client = new OpenAI({ baseURL: `${UPSTREAM}/v1`, apiKey: "a-key" });
    serve(
      async (content) =>
        (await client.chat.completions.create({ model: "m", messages: [{ role: "user", content }] }))
          .choices[0].message.content,
    );
  },
  async postgres() {
    const { default: pg } = await import("pg");
    const pool = new pg.Pool({ connectionString: UPSTREAM, max: 10 });
    serve(async (name) => (await pool.query("SELECT $1::text AS name", [name])).rows[0]);
  },
  async sqlite() {
    const { default: Database } = await import("better-sqlite3");
    const { JOURNAL, SCHEMA, QUERY } = process.env;
    const database = new Database(UPSTREAM);
    database.exec(`PRAGMA journal_mode = ${JOURNAL}; ${SCHEMA}`);
    const statement = database.prepare(QUERY);
    serve((name) => {
      if (statement.reader) return statement.get(name);
      const { changes, lastInsertRowid } = statement.run(name);
      return { rowsAffected: changes, lastInsertID: lastInsertRowid, success: true };
    });
  },
  async fastify() {
    const { default: fastify } = await import("fastify");
    const named = Object.fromEntries(
      headers.flatMap((name, at) => (at % 2 ? [] : [[name, headers[at + 1]]])),
    );
    await fastify()
      .get("/api/v1/greet", (request, reply) =>
        reply
          .headers(named)
          .header("X-Request-ID", randomUUID())
          .send({ success: true, data: greeting(request.query.name) }),
      )
      .listen({ port: Number(KDEPS_PORT), host: "127.0.0.1" });
  },
};

await KINDS[process.argv[2]]();
